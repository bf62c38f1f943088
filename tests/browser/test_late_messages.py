"""A message that left the browser before the page changed, and reaches the server after."""

from ssd_core.drafting.drafts import Editor
from ssd_core.study.results import Results
from tests.support import TOKEN, wait_for

TARGET = "constraints", "power", "at_least"
REMEMBER_MESSAGES = """{
    const send = WebSocket.prototype.send;
    window.sent = [];
    WebSocket.prototype.send = function (message) {
        sent.push(send.bind(this, message.slice()));
        send.call(this, message);
    };
}"""


def record_messages(user):
    user.page.add_init_script(REMEMBER_MESSAGES)
    user.page.reload()


def keep_a_tick(user):
    user.page.wait_for_function(f"sent.length > {user.page.evaluate('sent.length')} + 1")
    user.page.evaluate("void (window.lateTick = sent.at(-1))")


def send_it_again(user):
    count = user.page.evaluate("lateTick(), sent.length")
    user.page.wait_for_function(f"sent.length > {count} + 1")


def test_a_link_opens_a_built_in_and_the_page_survives_late_messages(serve, arrive, home):
    user = arrive(f"{serve().link}&template=two_arm_binary")
    user.sees("Intervention proportion")
    record_messages(user)
    user.sees("Intervention proportion")
    assert len(list(home.glob("*.trialfront"))) == 1

    keep_a_tick(user)
    user.visit("Answer")
    user.sees("No answer yet")
    send_it_again(user)
    user.sees("No answer yet")
    assert "/answer" in user.page.url

    with user.page.expect_event("load"):
        user.page.evaluate("document.querySelector('#root').replaceChildren()")
    user.sees("No answer yet")


def test_a_late_message_does_not_undo_a_change_made_elsewhere(serve, arrive, searched):
    front = Results(searched).spread_front()
    first, second = front[0], front[-1]
    searched.change_choices(shortlist=[first])
    user = arrive(f"{serve().url}/answer?token={TOKEN}&study=searched")
    user.sees("Check the shortlist")
    record_messages(user)
    user.sees("Check the shortlist")
    user.pick("Shortlist", searched.problem.describe(front[1]))
    user.type("Target power", "89")
    keep_a_tick(user)

    searched.change_choices(shortlist=[second])  # as a job does
    editor = Editor.of(searched.draft)
    editor.put(TARGET, 0.95)  # as a second tab does
    editor.save(searched)
    user.sees("not shown to meet the present constraints")
    user.settle()
    stored = searched.path.read_bytes()
    send_it_again(user)
    assert searched.choices.shortlist == [second]
    assert searched.path.read_bytes() == stored, "the change was undone, if only for a moment"

    user.type("Target power", "90")
    user.page.get_by_text("not shown to meet the present constraints").wait_for(state="detached")
    user.settle()
    assert Editor.of(searched.draft).get(*TARGET) == 0.9
    table = user.page.get_by_test_id("stDataFrame").first
    table.scroll_into_view_if_needed()
    user.look("table")
    table.click(position={"x": 17, "y": 50})
    assert wait_for(lambda: searched.choices.shortlist == [second, first])
    user.look("ticked")

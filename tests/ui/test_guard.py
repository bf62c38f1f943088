import http.client
import os
import socket
import sys

import pytest

from ssd_core.ui.server.link import is_another_account
from ssd_core.ui.text import message, plain
from tests.support import TOKEN, wait_for

PATHS = ("/", "/search?study=x", "/plotly.min.js", "/_stcore/host-config", "/media/x")
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}
EVERY_ADDRESS = {
    "streamlit": [
        "streamlit",
        "run",
        "app.py",
        "--server.headless=true",
        "--server.address=0.0.0.0",
        "--server.port",
    ],
    "uvicorn": ["uvicorn", "app:app", "--host", "0.0.0.0", "--port"],
}


def ask(server, path="/", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("POST" if body else "GET", path, body, headers)
    return connection.getresponse()


def socket_opens(server, **headers):
    return ask(server, "/_stcore/stream", **HANDSHAKE, **headers).status == 101


def test_on_loopback_only_local_names_and_origins_are_served(serve):
    server = serve("streamlit", "run", "app.py", "--server.headless=true", "--server.port")
    cookie = ask(server, f"/?token={TOKEN}").getheader("set-cookie").partition(";")[0]
    assert ask(server, "/plotly.min.js", Cookie=cookie).status == 200
    assert socket_opens(server, Origin=server.url, Cookie=cookie)
    assert ask(server, Host="rebound.example", Cookie=cookie).status == 403
    assert ask(server, **{"X-Forwarded-For": "192.0.2.1"}, Cookie=cookie).status == 403
    assert not socket_opens(server, Origin="http://localhost:1", Cookie=cookie)


@pytest.mark.parametrize("starter", [["ssd_core", "--port"], ["streamlit", "run", "app.py", "--server.port"]])
def test_on_loopback_only_the_link_that_is_printed_and_opened_lets_one_in(serve, starter, tmp_path, capfd):
    opened = tmp_path / "opened"
    (tmp_path / "browser.py").write_text(
        f"import sys; open({str(opened)!r}, 'w').write(sys.argv[1])", "utf-8"
    )
    browser = f"{sys.executable} {tmp_path / 'browser.py'} %s"
    server = serve(*starter, TRIALFRONT_TOKEN="", BROWSER=browser, STREAMLIT_SERVER_HEADLESS="false")
    link = wait_for(lambda: opened.exists() and opened.read_text("utf-8"))
    assert link in capfd.readouterr().out
    assert {ask(server, path).status for path in (*PATHS, "/?token=", "/?token=guess")} == {403}
    assert not socket_opens(server, Origin=server.url)
    welcome = ask(server, link.removeprefix(server.url) + "&study=x")
    assert welcome.getheader("location") == "/?study=x"
    assert socket_opens(server, Cookie=welcome.getheader("set-cookie").partition(";")[0])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a socket's owner")
def test_a_socket_of_another_account_is_known(monkeypatch):
    listener = socket.create_server(("127.0.0.1", 0))
    with listener, socket.create_connection(listener.getsockname()) as client:
        ports = client.getsockname()[1], listener.getsockname()[1]
        assert not is_another_account(*ports)
        if os.getuid() == 0:
            os.fchown(client.fileno(), 12345, -1)
        else:
            monkeypatch.setattr(os, "getuid", lambda: 12345)
        assert is_another_account(*ports)


@pytest.mark.parametrize("starter", EVERY_ADDRESS)
def test_beyond_loopback_nothing_is_served_without_a_login(serve, starter):
    server = serve(*EVERY_ADDRESS[starter])
    assert {ask(server, path).status for path in PATHS} == {403}
    assert b"TRIALFRONT_PASSWORD" in ask(server).read()
    assert not socket_opens(server)


def test_a_password_guards_every_address(serve):
    server = serve(TRIALFRONT_PASSWORD="pass wörd")
    assert {ask(server, path).status for path in PATHS} == {401}
    assert not socket_opens(server, Cookie="trialfront_session=guess")
    assert ask(server, body="password=wrong").getheader("set-cookie") is None
    cookie = ask(server, body="password=pass+w%C3%B6rd").getheader("set-cookie").partition(";")[0]
    assert ask(server, "/search", Cookie=cookie).status == 200
    assert socket_opens(server, Cookie=cookie)


def test_markdown_in_users_text_is_escaped():
    assert plain("![x](y) *a* _b_ $c$ type_1") == r"!\[x\](y) \*a\* \_b\_ \$c\$ type_1"
    assert message("It *failed*:\n    a * b") == "It \\*failed\\*:\n\n    a * b"

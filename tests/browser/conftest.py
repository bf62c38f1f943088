"""A real server and a real Chromium. Set SCREENSHOTS to a folder, and COLOUR_SCHEME to dark, to look."""

import os
import re
import shutil
from pathlib import Path

import pytest

from tests.conftest import require

BROWSERS = "chromium-headless-shell", "chromium", "google-chrome"  # the first takes the least time
QUIET = "gpu quic background-networking component-update sync"
PATIENCE_MS = 120_000


class User:
    def __init__(self, page, name):
        self.page, self.name, self.shots = page, name, 0

    def settle(self):
        self.page.wait_for_timeout(300)
        self.page.wait_for_selector("[data-test-script-state=notRunning]")

    def confirmed(self):
        """The headline, once it has its badge."""
        headline = self.page.locator(".st-key-headline")
        headline.get_by_text("Confirmed").wait_for()
        self.settle()  # the headline is drawn before the rest of the page
        return headline.get_by_role("heading").inner_text()

    def type_and_click(self, label, text, button):
        """As a quick user does: the click is what ends the edit."""
        self.page.get_by_label(label, exact=True).and_(self.page.locator("input")).first.fill(text)
        self.click(button)

    def click(self, label, within=None):
        (within or self.page).get_by_role("button", name=label).first.click()
        self.settle()

    def tab(self, label):
        self.page.get_by_role("tab", name=label).click()
        self.settle()

    def visit(self, title):
        self.page.get_by_role("link", name=title).first.click()
        self.settle()

    def unfold(self, label):
        self.page.locator("summary", has_text=label).click()
        self.settle()

    def type(self, label, text, nth=0):
        field = self.page.get_by_label(label, exact=True).and_(self.page.locator("input, textarea")).nth(nth)
        field.fill(text)
        field.blur()
        self.settle()

    def pick(self, label, text):
        field = self.page.get_by_role("combobox", name=re.compile(f"{label}$"))
        field.click()
        field.fill(text)
        self.page.wait_for_timeout(300)
        field.press("Enter")
        field.press("Escape")
        self.settle()

    def upload(self, *paths):
        self.page.locator("[data-testid=stFileUploader]:visible input").first.set_input_files(paths)
        self.settle()

    def sees(self, text):
        found = self.page.get_by_text(text).locator("visible=true").first
        found.wait_for()
        return found.inner_text()

    def download(self, label):
        with self.page.expect_download() as waiting:
            self.page.get_by_role("button", name=label).first.click()
        return waiting.value.path()

    def plotted(self, trace="Front"):
        """The points of a trace on the first chart, once it has any."""
        script = """name => {
            const chart = document.querySelector('.trialfront-chart');
            const trace = chart?.data?.find(t => t.name?.startsWith(name));
            return trace?.x.length && trace.x.map((x, i) => [x, trace.y[i]]);
        }"""
        return self.page.wait_for_function(script, arg=trace).json_value()

    def click_point(self, index):
        self.plotted()
        self.page.locator(".trialfront-chart").first.scroll_into_view_if_needed()
        script = """index => {
            const chart = document.querySelector('.trialfront-chart'), {xaxis, yaxis} = chart._fullLayout;
            const trace = chart.data.find(t => t.name?.startsWith('Front'));
            const box = chart.getBoundingClientRect();
            return [box.x + xaxis._offset + xaxis.d2p(trace.x[index]),
                    box.y + yaxis._offset + yaxis.d2p(trace.y[index])];
        }"""
        self.page.mouse.move(*self.page.evaluate(script, index), steps=3)
        self.page.wait_for_timeout(200)
        self.page.mouse.down()
        self.page.mouse.up()
        self.settle()

    def look(self, step):
        assert self.page.get_by_text("a fault of its own").count() == 0
        assert self.page.get_by_test_id("stException").count() == 0
        if folder := os.environ.get("SCREENSHOTS"):
            self.shots += 1
            self.page.wait_for_timeout(900)
            self.page.screenshot(path=Path(folder) / f"{self.name}-{self.shots:02}-{step}.png")


@pytest.fixture(scope="session")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        require(False, "Playwright is not installed")
    with sync_playwright() as playwright:
        own = playwright.chromium.executable_path
        path = next(filter(None, map(shutil.which, [*BROWSERS, own])), None)
        require(path, "Chromium is not installed: run `playwright install chromium`")
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET.split())]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def arrive(browser, request, home):
    """Opens an address as a new visitor. Nothing may be fetched from anywhere but loopback."""
    contexts, elsewhere, users, crashes = [], [], [], []

    def refuse(route):
        elsewhere.append(route.request.url)
        route.abort()

    def open_page(url):
        scheme = os.environ.get("COLOUR_SCHEME", "light")
        contexts.append(browser.new_context(viewport={"width": 1366, "height": 768}, color_scheme=scheme))
        contexts[-1].route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), refuse)
        page = contexts[-1].new_page()
        page.set_default_timeout(int(os.environ.get("PATIENCE_MS", PATIENCE_MS)))
        page.on("pageerror", lambda error: crashes.append(error))
        page.goto(url)
        users.append(User(page, f"{request.node.name[5:20]}{len(users)}"))
        return users[-1]

    yield open_page
    for user in users:
        if os.environ.get("SCREENSHOTS") and not user.page.is_closed():
            user.page.screenshot(path=Path(os.environ["SCREENSHOTS"]) / f"{user.name}-end.png")
    for context in contexts:
        context.close()
    assert not elsewhere
    assert not crashes
    assert not (home / "last-error.txt").exists(), (home / "last-error.txt").read_text(encoding="utf-8")

"""Opens a report in headless Chromium."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright
from recordings import program

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    """The one that is installed: Playwright's own need not be."""
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def drawn(page):
    """Waits until no plot is left to draw."""
    page.wait_for_selector("body[aria-busy=false]", timeout=120_000)

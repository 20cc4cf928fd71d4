"""A report in a real browser: the Chromium on the PATH, headless and with no network."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# Left to itself, Chromium asks its makers' hosts for updates. The last flag fails every look-up.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@contextmanager
def offline_page():
    """A window 1,400 pixels wide. Playwright gives it a new, empty profile."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        try:
            yield browser.new_page(viewport={"width": 1400, "height": 1000}, offline=True)
        finally:
            browser.close()


def until_drawn(page):
    page.wait_for_selector("#curves[aria-busy=false]", state="attached", timeout=120_000)


def open_report(page, report):
    page.goto(report.resolve().as_uri(), timeout=120_000)
    until_drawn(page)

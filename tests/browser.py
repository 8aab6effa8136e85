"""The system's Chromium, and checks of a page that it shows."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.conftest import skip_unless

PATIENCE_MS = 90_000


@contextmanager
def chromium_page(*options):
    skip_unless(shutil.which("chromium"), "needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=options)
        page = browser.new_page(viewport={"width": 1600, "height": 900})
        page.set_default_timeout(PATIENCE_MS)
        yield page


def cut_off(page):
    """The start of each table and listing that is wider than its box, once all are unfolded."""
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    return page.eval_on_selector_all(
        "html, .scroll, pre",
        "all => all.filter(box => box.scrollWidth > box.clientWidth + 1)"
        ".map(box => box.textContent.slice(0, 80))",
    )

"""The system's Chromium, for the MLflow UI."""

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

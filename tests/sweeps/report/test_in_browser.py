import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.conftest import skip_unless
from tests.sweeps.report.ledgers import HOSTILE_NAMES

pytestmark = pytest.mark.slow

SECTIONS = [
    "Comparison",
    "Convergence",
    "Cost against CPU time",
    "Tuning",
    "The best plan",
    "How the plan shifts",
    "What the plans share in the first stage",
    "If one plan had to serve every variation",
    "How to reproduce it",
]


@pytest.fixture(scope="module")
def browser():
    skip_unless(shutil.which("chromium"), "needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@contextmanager
def opened(browser, folder, tmp_path):
    """The report, far from its folder. It may log nothing, ask nothing and load nothing."""
    url = shutil.copy(folder / "report.html", tmp_path / "alone.html").as_uri()
    page, events = browser.new_page(viewport={"width": 1100, "height": 800}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happening: events.append(str(happening)))
    page.on("request", lambda request: events.append(request.url))
    page.goto(url)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    yield page
    page.close()
    assert events == [url]


def test_the_report_opens_with_the_verdict_and_has_every_section(browser, tuned, tmp_path):
    with opened(browser, tuned, tmp_path) as page:
        assert page.locator("h2").all_inner_texts()[1:] == SECTIONS
        verdict = page.locator("#answer").bounding_box()
        assert verdict["y"] + verdict["height"] < 800
        figures = page.eval_on_selector_all("figure", "all => all.map(figure => figure.id)")
        assert [figure.removesuffix("-figure") for figure in figures] == [
            *("final_costs", "critical_difference", "convergence", "targets"),
            *("cost_against_cpu", "tuning_history", "capacity", "plan_shifts"),
        ]


def test_a_table_that_starts_open_hides_no_row(browser, tuned, tmp_path):
    with opened(browser, tuned, tmp_path) as page:
        page.set_viewport_size({"width": 1100, "height": 400})
        hidden = "boxes => boxes.map(box => box.scrollHeight - box.clientHeight)"
        assert set(page.eval_on_selector_all("details[open] .scroll", hidden)) == {0}


def test_names_stay_text_in_the_page(browser, hostile, tmp_path):
    with opened(browser, hostile, tmp_path) as page:
        assert page.title() == page.inner_text("h1") == HOSTILE_NAMES[0]
        assert page.locator("script, b").count() == 0
        assert all(f"{name} default" in page.inner_text("#costs-table") for name in HOSTILE_NAMES)


def test_futures_and_closures_are_shown_with_their_names_as_text(browser, branching, tmp_path):
    markup, formula, closing = HOSTILE_NAMES
    with opened(browser, branching, tmp_path) as page:
        assert page.locator("script, b").count() == 0
        assert page.locator("#tree-figure img").is_visible()
        for table in ("futures", "plans", "operation"):
            shown = page.inner_text(f"#{table}-table")
            assert f"{markup}+strict" in shown
            assert f"{formula}+mild" in shown
        assert closing in page.inner_text("#closures-table")
        assert closing not in page.inner_text("#plans-table")


def test_fifty_scenarios_by_ten_variants_stay_short_and_lose_no_row(browser, crowded, tmp_path):
    with opened(browser, crowded, tmp_path) as page:
        assert page.evaluate("document.body.scrollHeight") < 12 * 800
        assert page.locator("#standing-table tbody tr:visible").count() == 10
        page.get_by_text("Cost and CPU time").click()
        assert page.locator("#costs-table tbody tr:visible").count() == 500

import shutil
from base64 import b64decode
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.browser import cut_off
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
            *("cost_against_cpu", "tuning_history", "parameter_values", "parameter_values_2"),
            *("capacity", "plan_shifts"),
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


def test_every_table_and_figure_downloads_from_a_page_that_travels_alone(browser, tuned, tmp_path):
    with opened(browser, tuned, tmp_path) as page:
        links = (
            "all => all.map(one => [...one.querySelectorAll('a')].map(a => [a.download, a.href]))"
        )
        items = page.eval_on_selector_all("figure, details:has(table)", links)
        suffixes = {tuple(Path(name).suffix for name, _ in item) for item in items}
        assert suffixes == {(".csv", ".tex"), (".svg", ".csv")}
        for name, url in (link for item in items for link in item):
            if not name.endswith("_figure.csv"):
                assert b64decode(url.partition(",")[2]) == (tuned / "report" / name).read_bytes()
        with page.expect_download() as download:
            page.locator("#parameter_values_2-figure").get_by_text("data (CSV)").click()
        assert download.value.suggested_filename == "parameter_values_2_figure.csv"
        assert "params.population" in download.value.path().read_text().splitlines()[0]


@pytest.mark.parametrize("sweep", ["tuned", "hostile"])
def test_nothing_is_cut_off_on_a_phone_or_on_a4(browser, sweep, request, tmp_path):
    with opened(browser, request.getfixturevalue(sweep), tmp_path) as page:
        page.set_viewport_size({"width": 390, "height": 844})
        assert cut_off(page) == []
        # A figure is 648 pt wide, and its smallest labels have 8 pt.
        assert page.evaluate("[...document.images].every(one => 8 * one.width / 648 > 8.5)")
        page.set_viewport_size({"width": round(180 / 25.4 * 96), "height": 1000})
        page.emulate_media(media="print")
        assert cut_off(page) == []


def test_links_work_in_a_frame_like_mlflows_and_a_refused_download_is_explained(browser, hostile):
    page = browser.new_page()
    page.set_content('<iframe sandbox="allow-scripts" width="1000" height="600"></iframe>')
    page.eval_on_selector(
        "iframe",
        "(frame, html) => frame.src = URL.createObjectURL(new Blob([html], {type: 'text/html'}))",
        (hostile / "report.html").read_text(),
    )
    frame = page.frame_locator("iframe")

    frame.locator("nav a", has_text="Convergence").click()

    heading = frame.locator("h2", has_text="Convergence")
    assert heading.evaluate("one => one.getBoundingClientRect().top") == pytest.approx(0, abs=50)
    frame.locator("#convergence-figure").get_by_text("SVG").click()
    remark = frame.locator(".framed").evaluate("one => getComputedStyle(one, '::after').content")
    assert "Download the page itself" in remark
    page.close()

"""`gep ui` in Chromium, on a read-only folder that was moved after its sweep."""

import html
import shutil
import socket
from contextlib import contextmanager
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

from sweeps.folder import VERDICT_FILE
from tests.browser import PATIENCE_MS, chromium_page
from tests.cluster.hosts import need_hosts
from tests.commands import start_gep
from tests.mlflow_server import HOST, have_ended, wait_until
from tests.sweeps.cli.in_process import gep
from tests.sweeps.test_other_host import held_by_another_host

pytestmark = pytest.mark.slow

HEADLINE = "<b>[a](b)</b> *c* :smile: @d www.e.invalid wins..."


@contextmanager
def running_ui(folder, scratch, prefix):
    """Yields the command's links, and ends it as roughly as can be."""
    with start_gep(
        "ui", folder.name, cwd=folder.parent, prefix=prefix, env={"TMPDIR": str(scratch)}
    ) as ui:
        try:
            lines = [ui.stdout.readline() for _ in range(5)]
            assert all(lines), ui.communicate()
            processes = psutil.Process(ui.pid).children(recursive=True)
            yield {name: url.strip() for name, url in (x.split(":", 1) for x in lines)}, processes
        finally:
            ui.kill()
    wait_until(lambda: have_ended(processes), seconds=20)
    assert [path.name for path in folder.parent.iterdir()] == [folder.name]


@pytest.fixture(scope="module")
def moved(finished_sweep, tmp_path_factory):
    folder = shutil.copytree(finished_sweep, tmp_path_factory.mktemp("moved") / "my sweep é")
    (folder / "report.html").write_text("<h1>The report of the moved folder</h1>")
    (folder / VERDICT_FILE).write_text(f"{HEADLINE}\n\n1. It is text.\n")
    return folder


@pytest.fixture(scope="module")
def ui(moved, tmp_path_factory):
    need_hosts()
    read_only = 'mount --bind --read-only "$0" "$0" && exec "$@"'
    prefix = ("unshare", "--mount", "sh", "-c", read_only, moved)
    with running_ui(moved, tmp_path_factory.mktemp("copy"), prefix) as links_and_processes:
        yield links_and_processes


@pytest.fixture(scope="module")
def page(ui):
    with chromium_page() as page:
        hosts = set()
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        yield page
    assert hosts - {None} == {HOST}


def test_ui_is_lean_and_listens_on_loopback_alone(ui):
    _, processes = ui
    sockets = [connection for process in processes for connection in process.net_connections()]

    assert len(processes) == 2
    assert {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN} == {HOST}


def test_ui_opens_on_the_runs_and_a_replicas_page_draws_its_curve(ui, page, moved):
    links, _ = ui
    page.goto(links["Runs"])
    search = page.get_by_placeholder("metrics.rmse")
    expect(search).to_have_value("tags.gep.kind = 'replica'", timeout=PATIENCE_MS)
    page.get_by_role("columnheader", name="gap_percent").first.wait_for()
    search.fill(
        "tags.gep.algorithm = 'hbmo' and tags.gep.variant = 'default' "
        "and tags.gep.scenario = 'park-14'"
    )
    search.press("Enter")
    page.get_by_text("3 matching runs", exact=True).wait_for()

    name = page.get_by_role("link", name="hbmo default, park-14").first
    # Text for screen readers is one pixel wide.
    is_cut = """cell => [cell, ...cell.querySelectorAll('*')]
        .some(each => each.clientWidth > 1 && each.scrollWidth > each.clientWidth + 1)"""
    for column in ("attributes.`Run Name`", "metrics.`cost_millions`", "metrics.`gap_percent`"):
        assert not page.locator(f'.ag-cell[col-id="{column}"]').first.evaluate(is_cut)
    name.click()
    expect(page.get_by_role("listitem").filter(has_text="Stage 1: build")).to_be_visible(
        timeout=PATIENCE_MS
    )
    page.get_by_role("tab", name="Model metrics").click()

    curve = page.locator(".scatterlayer path.js-line").last
    assert curve.get_attribute("d").count("L") >= 3


@pytest.mark.parametrize(("link", "count"), [("Median curves", 4), ("Tuning", 2)])
def test_one_click_from_the_first_page_overlays_the_curves(ui, page, link, count):
    links, _ = ui
    page.goto(links["Runs"])
    with page.expect_popup() as opened:
        page.get_by_role("link", name=link, exact=True).click()
    first_chart = opened.value.locator(".scatterlayer:has(path.js-line)").first
    first_chart.wait_for(timeout=PATIENCE_MS)
    drawn = "lines => lines.map(line => [line.style.stroke, line.getAttribute('d')])"
    lines = set(map(tuple, first_chart.locator("path.js-line").evaluate_all(drawn)))
    opened.value.close()
    # The UI draws each curve smoothed, and faintly as it is. The two must coincide.
    assert len({colour for colour, _ in lines}) == len(lines) == count


def test_first_page_has_the_verdict_as_text_and_links_to_the_moved_folders_files(ui, page):
    links, _ = ui
    page.goto(links["Runs"])
    headline = page.locator("strong", has_text="wins")
    assert headline.inner_html() == html.escape(HEADLINE)
    expect(page.get_by_text("1. It is text.")).to_be_attached()
    report, tuned = (
        page.get_by_role("link", name=name, exact=True).evaluate("link => link.href")
        for name in ("Report", "Tuned parameters")
    )

    page.goto(tuned)
    page.get_by_text("default_score").first.wait_for()
    page.goto(links["Runs"])
    page.goto(report)
    heading = page.frame_locator("iframe").get_by_role("heading")
    expect(heading).to_contain_text("moved folder", timeout=PATIENCE_MS)


def test_one_override_keeps_the_columns_of_another_view_on_reload(ui, page):
    links, _ = ui
    page.goto(links["Runs"])
    page.get_by_role("button", name="Override saved view").click()
    page.get_by_text("Your saved view was overridden").wait_for()
    page.goto(links["Trials"])
    page.wait_for_url("**orderByKey**gep.order**")

    page.reload()

    page.get_by_role("columnheader", name="final_score_percent").first.wait_for()
    first_trial = page.locator('.ag-row[row-index="0"] [col-id="tags.`gep.mark`"]')
    page.set_viewport_size({"width": 2600, "height": 900})
    expect(first_trial).to_have_text("chosen", timeout=PATIENCE_MS)


def test_ui_turns_to_a_copy_once_another_host_writes_the_folder(finished_sweep, tmp_path):
    folder = shutil.copytree(finished_sweep, tmp_path / "out")
    with start_gep("ui", folder) as ui:
        try:
            assert all(ui.stdout.readline() for _ in range(5))
            with held_by_another_host(folder):
                assert ui.stdout.readline()
                processes = psutil.Process(ui.pid).children(recursive=True)
                served = [word for process in processes for word in process.cmdline()]
        finally:
            ui.terminate()
        assert "another host is writing it" in ui.communicate()[1]
    (store,) = (word for word in served if word.startswith("sqlite:"))
    assert str(folder) not in store


def test_taken_port_and_wrong_folder_are_refused(finished_sweep, tmp_path):
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        assert f"--port is {port}" in gep("ui", finished_sweep, "--port", port, expect=2).stderr
    assert "holds no sweep" in gep("ui", tmp_path, expect=2).stderr
    assert list(tmp_path.iterdir()) == []

"""A report is drawn again only if something that it rests on has changed."""

import json

import pytest

from sweeps import write_report
from sweeps.folder import REPORT_CACHE_FILE
from sweeps.report import print_summary, remove_report, update_report
from sweeps.report.data import read_sweep_data
from tests.sweeps.report.ledgers import swept

SWEEP = 'evaluations = 100\nalgorithms.ga = {}\ncompare = { scenarios = ["park-6"], seeds = 2 }'


@pytest.mark.slow
def test_report_is_left_alone_until_its_runs_or_its_files_change(tmp_path, capsys):
    def is_redrawn():
        before = (tmp_path / "report.html").stat().st_mtime_ns
        return write_report(tmp_path).stat().st_mtime_ns != before

    verdict = update_report(swept(tmp_path, SWEEP), with_summary=True)
    assert not is_redrawn()
    assert json.dumps(vars(update_report(tmp_path))) == json.dumps(vars(verdict))
    print_summary(tmp_path)
    cached = capsys.readouterr().out

    (tmp_path / REPORT_CACHE_FILE).write_text("damaged")
    print_summary(tmp_path)
    assert verdict.headline in cached
    assert capsys.readouterr().out == cached
    assert is_redrawn()

    (tmp_path / "report" / "summary.csv").unlink()
    assert is_redrawn()
    swept(tmp_path, SWEEP.replace("seeds = 2", "seeds = 3"))
    assert is_redrawn()


@pytest.mark.slow
def test_figures_for_print_and_colours_outlast_later_reports(tmp_path):
    write_report(swept(tmp_path, SWEEP), ["pdf"])
    figure = tmp_path / "report" / "capacity.pdf"
    written, looks = figure.stat().st_mtime_ns, read_sweep_data(tmp_path).looks

    write_report(tmp_path)
    remove_report(tmp_path)
    assert figure.stat().st_mtime_ns == written
    before = figure.read_bytes()

    edited = "algorithms.random = {}\n" + SWEEP.replace("park-6", "hejrati-6")
    write_report(swept(tmp_path, edited))
    assert figure.read_bytes() != before
    later = read_sweep_data(tmp_path).looks
    assert list(later) == ["random default", "ga default"]
    assert later["ga default"] == looks["ga default"] != later["random default"]

"""A sweep removes or overwrites only what it wrote itself."""

import json

import pytest

from gep_core.errors import InputWarning
from sweeps import output_files
from sweeps.output_files import CHECKSUMS_FILE, replacing_output, update_outputs
from sweeps.report import remove_report

pytestmark = pytest.mark.filterwarnings("error")

OURS = {"report/costs.tex": b"costs", "report/summary.csv": b"summary", "report.html": b"page"}


def contents(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_our_files_go_and_the_users_stay_where_they_are(tmp_path):
    update_outputs(tmp_path, OURS)
    mine = {f"report/mine.{suffix}": b"mine" for suffix in ("csv", "tex", "svg", "pdf", "png")}
    mine["report/convergence.pdf"] = b"a name that no report here has used"
    for name, data in mine.items():
        (tmp_path / name).write_bytes(data)

    remove_report(tmp_path)

    assert contents(tmp_path) == mine


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("change", [remove_report, lambda folder: update_outputs(folder, OURS)])
def test_each_edit_of_a_file_of_ours_is_kept_and_named(tmp_path, name, change):
    for edit in (b"first", b"second"):
        update_outputs(tmp_path, OURS)
        (tmp_path / name).write_bytes(edit)
        with pytest.warns(InputWarning, match=f"Moving {name} to"):
            change(tmp_path)

    kept = {f"1/{name}": b"first", f"2/{name}": b"second"}
    assert contents(tmp_path / "kept") == kept


def test_a_users_file_under_a_name_that_we_need_is_kept(tmp_path):
    (tmp_path / "tuned.toml").write_text("mine")

    with pytest.warns(InputWarning), replacing_output(tmp_path, "tuned.toml") as draft:
        draft.write_text("ours")

    assert contents(tmp_path) == {"tuned.toml": b"ours", "kept/1/tuned.toml": b"mine"}


def test_a_link_is_kept_and_not_written_through(tmp_path):
    (tmp_path / "paper.html").write_text("mine")
    (tmp_path / "report.html").symlink_to(tmp_path / "paper.html")

    with pytest.warns(InputWarning):
        update_outputs(tmp_path, OURS)

    assert (tmp_path / "kept/1/report.html").readlink().read_text() == "mine"


@pytest.mark.parametrize("record", ["", "[1]", json.dumps({"report/../notes.txt": []})])
def test_a_damaged_record_loses_nothing(tmp_path, record):
    update_outputs(tmp_path, OURS)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / CHECKSUMS_FILE).write_text(record)

    with pytest.warns(InputWarning, match="Moving report.html to"):
        remove_report(tmp_path)

    assert sorted(contents(tmp_path).values()) == sorted([*OURS.values(), b"mine"])
    assert (tmp_path / "notes.txt").exists()


def test_a_write_that_is_cut_short_leaves_old_and_new_files_known_as_ours(tmp_path, monkeypatch):
    update_outputs(tmp_path, OURS)
    write = output_files.write_atomically

    def interrupted(path, data):
        if path.name == "summary.csv":
            raise KeyboardInterrupt
        write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(output_files, "write_atomically", interrupted)
        with pytest.raises(KeyboardInterrupt):
            update_outputs(tmp_path, dict.fromkeys(OURS, b"new"))
    assert set(contents(tmp_path).values()) == {b"new", b"summary", b"page"}

    remove_report(tmp_path)

    assert contents(tmp_path) == {}

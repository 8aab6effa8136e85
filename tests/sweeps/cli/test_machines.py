"""What varies between users' machines: paths, locales, and where output goes."""

import errno
import os
import shutil
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from cluster import machine
from dashboards.terminal.progress import progress_display
from gep_core import InputError, load_params, load_scenario
from sweeps import load_results, load_tables, load_tuned, run_sweep
from sweeps.cli import start
from sweeps.driver.loop import interruptible
from sweeps.ledger.lock import hold_folder
from sweeps.sweep_file.loading import load_sweep
from tests import commands
from tests.gep_core.search.test_own_algorithms import CODE
from tests.sweeps.cli.in_process import gep, gep_json
from tests.sweeps.in_process import run_in_process

UNDECODABLE = os.fsdecode(b"gr\xf6\xdfe")


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "home"


def test_tilde_is_the_home_folder_in_functions_options_and_files(tmp_path, request):
    sweep = "algorithms.ga = {}\nevaluations = 20\ntune = { scenarios = ['park-6'], runs = 4 }"
    run_in_process(tmp_path / "runs", sweep)
    home = request.getfixturevalue("home")
    (tmp_path / "runs").rename(home / "runs")
    (home / "mine.py").write_text(CODE, encoding="utf-8")

    gep("init", "~/study")
    load_scenario("sunbelt").save("~/hourly.toml")
    scenario = home / "study/moved.toml"
    scenario.write_text((home / "hourly.toml").read_text().replace('file = "', 'file = "~/'))
    (home / "s.toml").write_text(
        "algorithms.mine.source = '~/mine.py'\ncompare.scenarios = ['~/study/moved.toml']"
    )
    gep("export", "~/runs", "--out=~/tuned.json")

    assert load_sweep("~/s.toml").scenarios["sunbelt"] == load_scenario("hourly.toml", "~")
    assert gep_json("check", "~/s.toml")["kind"] == "sweep"
    assert load_params("~/tuned.json") == load_tuned("~/runs")["ga"]
    assert len(load_results("~/runs")) == 4
    assert not load_tables("~/runs")["trials"].empty
    (home / "taken").write_text("")
    with pytest.raises(InputError, match=f"Cannot make the folder {home}/taken"):
        run_sweep("~/s.toml", "~/taken", quiet=True)
    assert list((tmp_path / "work").iterdir()) == []


def test_name_that_only_begins_with_a_tilde_is_a_name(home):
    load_scenario("park-6").save("~old.toml")
    assert load_scenario(home.parent / "work/~old.toml").name == "park-6"


def test_undecodable_folder_serves_for_inputs_and_is_refused_for_a_sweep(home):
    gep("init", UNDECODABLE)
    assert gep_json("check", f"{UNDECODABLE}/sweep.toml")["runs"]
    for out, cwd in ((f"{UNDECODABLE}/runs", "."), ("runs", UNDECODABLE)):
        said = gep("demo", "--out", out, cwd=cwd, expect=2).stderr
        assert r"gr\xf6\xdfe/runs has letters that this locale cannot decode" in said
    assert not (home.parent / "work" / UNDECODABLE / "runs").exists()


@pytest.mark.slow
def test_undecodable_name_serves_for_a_file_and_is_refused_where_it_would_be_stored(home, tmp_path):
    gep("init")
    text = Path("my-system.toml").read_text(encoding="utf-8")
    Path(f"{UNDECODABLE}.toml").write_text(text.replace("\nname =", "\n# name =", 1))
    assert gep_json("check", f"{UNDECODABLE}.toml")["name"] == "gr??e"
    with pytest.raises(InputError, match="cannot decode"):
        load_scenario("sunbelt").save(f"{UNDECODABLE}.toml")

    sweep = "algorithms.ga = {}\nevaluations = 20\ncompare = { scenarios = ['park-6'], seeds = 2 }"
    run_in_process(tmp_path / "runs", sweep)
    (tmp_path / "runs").rename(UNDECODABLE)
    gep("compare", UNDECODABLE, "--out", "both")
    assert "cannot decode" in gep("sync", UNDECODABLE, expect=2).stderr


def test_scenario_that_cannot_be_saved_says_why(home):
    Path("taken").write_text("")
    with pytest.raises(InputError, match=r"taken/a\.toml cannot be written: taken is no folder"):
        load_scenario("park-6").save("taken/a.toml")


def test_name_that_is_too_long_is_refused(home):
    assert "File name too long. Give" in gep("demo", "--out", "x" * 300, expect=2).stderr


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.EROFS, "Read-only file system", "a/b"), "a/b: Read-only file system. Copy"),
        (RuntimeError("Symlink loop from 'a/b'"), "'a/b'. Check the path."),
        (MemoryError(), "not enough memory"),
        (EOFError("Ran out of input"), "GEP_TRACEBACK=1"),
        (KeyError("x"), "in test_machines.py, line"),
    ],
)
def test_failure_that_no_command_explains_is_one_message(monkeypatch, home, error, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(start, "say", fail)
    said = gep("init", expect=1, env={"GEP_TRACEBACK": ""}).stderr
    assert message in said
    assert said.count("\n") == 1


def test_full_temporary_folder_is_named_and_ray_takes_another(monkeypatch, home):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def disk_usage(path):
        return SimpleNamespace(free=0 if path == Path("/var/tmp") else 10**9)

    monkeypatch.setattr(start, "say", fail)
    monkeypatch.setattr(shutil, "disk_usage", disk_usage)
    monkeypatch.delenv("RAY_TMPDIR", raising=False)
    monkeypatch.setenv("TMPDIR", "/var/tmp")

    assert "The disk that holds /var/tmp is full" in gep("init", expect=1).stderr
    assert "in /var/tmp, is full" in machine.lack_of_room(Path("/var/tmp"))
    (folder := machine.make_folder()).rmdir()
    assert folder.parent == Path("/tmp")


def test_drafts_of_a_killed_sweep_go_and_the_users_files_of_similar_names_stay(tmp_path):
    ours = [
        *(".draft-x1_y2z3w/inputs/sweep.toml", ".draft-abcdefgh/optuna.log.lock"),
        *(".draft-0123abcd.driver.lock", "inputs/scenarios/.draft-0123abcd.a.toml"),
        *("report/.draft-0123abcd.costs.csv", "tracking/.draft-0123abcd.state.json"),
    ]
    others = [".draft-chapter1/text.tex", ".draft-notes.txt", "tracking/.draft-89abcdef.new.json"]
    for name in ours + others:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    os.utime(tmp_path / ours[-1], (0, 0))

    with hold_folder(tmp_path):
        pass

    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob(".draft-*")}
    assert left == {".draft-chapter1", *others[1:]}


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return writer


def hung_up_terminal():
    terminal, ours = os.openpty()
    os.close(terminal)
    return ours


def full_disk():
    return os.open("/dev/full", os.O_WRONLY)


@pytest.mark.parametrize("lost", [closed_pipe, hung_up_terminal, full_disk])
def test_progress_goes_on_without_its_stream(monkeypatch, lost):
    with os.fdopen(lost(), "w") as stream:
        monkeypatch.setattr("sys.stderr", stream)
        with progress_display() as display:
            display.say("Starting")
            display.update("Tuning", 1, 2)
        assert os.path.samestat(os.fstat(stream.fileno()), Path(os.devnull).stat())


def test_sweep_outlives_a_hang_up_and_then_gives_the_signal_back():
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with interruptible():
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    assert signal.signal(signal.SIGHUP, before) == signal.SIG_DFL


def test_results_that_nobody_reads_are_no_failure_and_those_that_find_no_room_are(tmp_path):
    with os.fdopen(closed_pipe()) as pipe, os.fdopen(full_disk()) as full:
        assert commands.gep("init", tmp_path / "a", stdout=pipe).stderr == ""
        said = commands.gep("init", tmp_path / "b", stdout=full, expect=1).stderr
    assert said.startswith("Error: Standard output cannot be written: No space left")
    subprocess.run(
        ["sh", "-c", '"$0" init "$1" >&- 2>&-', commands.GEP, tmp_path / "c"], check=True
    )

"""Has a release write the files that every later version must still open.

    .ci/offline RELEASE/.venv/bin/python tests/release/write_set.py

It runs on the release's interpreter, so it uses only the `gep` command and public names.
"""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tarfile
import time
from contextlib import chdir, suppress
from importlib.metadata import version
from pathlib import Path

import psutil

import gep_core

HERE = Path(__file__).resolve().parent
GEP = str(Path(sys.executable).with_name("gep"))
# MLflow stores absolute paths, so the sweeps run where a path tells nothing about the machine.
NEUTRAL_FOLDER = Path("/tmp/release")

BUILT_IN_SCENARIOS = ("hejrati-6", "park-6", "park-14", "park-24", "wide-30")
SEEDED_SCENARIOS = ("park-14", "study/island.toml", "study/coast.toml")
SEEDED_EVALUATIONS = {
    **dict.fromkeys(("hbmo", "ga", "random", "hbmo-memetic", "exact"), 2000),
    **dict.fromkeys(("pymoo-ga", "pymoo-de", "pymoo-pso", "study/climb.py"), 400),
}
EXPORTS = {
    **{f"all.{suffix}": [] for suffix in ("toml", "json", "yaml", "csv")},
    **{f"hbmo.{suffix}": ["--algorithm", "hbmo"] for suffix in ("toml", "json", "yaml", "csv")},
    "trial.toml": ["--algorithm", "climb", "--trial", "1"],
}
COMMANDS = (
    *("demo", "init", "list", "check", "evaluate", "solve", "sweep", "status", "results"),
    *("report", "compare", "export", "ui", "sync", "submit", "jobs", "logs", "stop", "fetch"),
)
PLAN_COMMANDS = (
    "evaluate hejrati-6 --plan 1,4,2,0,0/2,3,1,0,0/0,3,0,0,0",
    "solve study/coast.toml --params exports/all.csv --algorithm hbmo --seed 2 --evaluations 300",
)


def gep(*arguments):
    return subprocess.run([GEP, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def gep_json(*arguments):
    return json.loads(gep(*arguments, "--json"))


def write_json(name, entries):
    """An entry to a line, so that a deliberate change to one shows alone."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def is_midway_in_tuning(status):
    return status["tune_runs"] >= 32 and not status["tuning"]["climb"]["tuned"]


def is_midway_in_comparison(status):
    has_tuned = all(tuning["tuned"] for tuning in status["tuning"].values())
    return has_tuned and status["compare_runs"] > 0 and status["done_runs"] < status["planned_runs"]


def interrupt_sweep(name, is_midway, stop_signal):
    command = [GEP, "sweep", "study/sweep.toml", "--out", name, "--workers", "1"]
    driver = psutil.Popen(command, env=os.environ | {"CLIMB_PAUSE_SECONDS": "2"})
    try:
        while driver.poll() is None:
            time.sleep(1)
            with suppress(subprocess.CalledProcessError):
                if Path(name, "ledger.db").exists() and is_midway(gep_json("status", name)):
                    break
        started = driver.children(recursive=True)
        driver.send_signal(stop_signal)
        psutil.wait_procs([driver, *started], timeout=60)
    finally:
        with suppress(psutil.NoSuchProcess):
            driver.kill()


def without_owner(file):
    return file.replace(uid=0, gid=0, uname="", gname="", deep=False)


def store_sweep(name):
    """Packs the folder as the sweep left it, and only then reads it."""
    refuse_traces_of_this_machine(Path(name))
    with tarfile.open(f"{name}.tar.xz", "w:xz") as archive:
        archive.add(name, filter=without_owner)
    status = gep_json("status", name)
    write_json(f"{name}.json", {"status": status, "results": gep_json("results", name)})
    return status


def refuse_traces_of_this_machine(folder):
    checkouts = (HERE.parents[1], Path(gep_core.__file__).parents[1])
    paths = [f"{Path.home()}/", sys.prefix, *map(str, checkouts)]
    host = re.escape(socket.gethostname())
    if len(host) < 6:
        # So few bytes occur by chance in numbers and encoded data.
        host = rf"""[ "'=@]{host}[ "':.,)]"""
    traces = re.compile("|".join([host, *map(re.escape, paths)]).encode())
    for file in filter(Path.is_file, folder.rglob("*")):
        if file.suffix != ".xz" and (found := traces.search(file.read_bytes())):
            sys.exit(f"{file} holds {found[0]}, which must not be committed.")


def write_sweeps():
    gep("sweep", "study/sweep.toml", "--out", "finished")
    assert store_sweep("finished")["failed_runs"] == 0
    for name, is_midway, stop_signal in (
        ("stopped-in-tuning", is_midway_in_tuning, signal.SIGINT),
        ("killed-in-comparison", is_midway_in_comparison, signal.SIGKILL),
    ):
        interrupt_sweep(name, is_midway, stop_signal)
        assert is_midway(store_sweep(name)), f"{name} was stopped too late. Try again."
        shutil.rmtree(name)


def write_outputs():
    Path("exports").mkdir()
    exports = {
        file: gep_json("export", "finished", "--out", f"exports/{file}", *options)
        for file, options in EXPORTS.items()
    }
    write_json("exports.json", {f: {"options": EXPORTS[f], "sets": exports[f]} for f in exports})
    write_json("commands.json", {line: gep_json(*line.split()) for line in PLAN_COMMANDS})
    flags = {name: re.findall(r"--[a-z][a-z-]+", gep(name, "--help")) for name in COMMANDS}
    write_json("flags.json", {name: sorted(set(found)) for name, found in flags.items()})


def write_seeded_runs():
    files = [*BUILT_IN_SCENARIOS, *SEEDED_SCENARIOS]
    write_json("digests.json", {file: gep_core.load_scenario(file).digest for file in files})
    runs = {}
    for file in SEEDED_SCENARIOS:
        scenario = gep_core.load_scenario(file)
        for algorithm, evaluations in SEEDED_EVALUATIONS.items():
            call = {"algorithm": algorithm, "seed": 11, "evaluations": evaluations}
            run = gep_core.solve(scenario, **call)
            curve = {"evaluations": run.curve.evaluations, "cost": run.curve.cost}
            kept = ("plan", "cost", "evaluations", "generations", "stopped_by", "params")
            result = {key: getattr(run, key) for key in kept} | {"curve": curve}
            runs[f"{run.algorithm} on {scenario.name}"] = {
                "scenario": file,
                "call": call,
                "result": result,
            }
    write_json("seeded_runs.json", runs)


def main():
    target = HERE / version("gep-sweep")
    if target.exists():
        sys.exit(f"{target} exists. A release's set is written once.")
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ["COLUMNS"] = "200"
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    NEUTRAL_FOLDER.mkdir()
    with chdir(NEUTRAL_FOLDER):
        shutil.copytree(HERE / "study", "study")
        shutil.copy(HERE.parent / "reference/island.toml", "study")
        write_seeded_runs()
        write_sweeps()
        write_outputs()
        subprocess.run([sys.executable, "study/public_names.py", "finished"], check=True)
        shutil.rmtree("finished")
        shutil.rmtree("study/__pycache__", ignore_errors=True)
    refuse_traces_of_this_machine(NEUTRAL_FOLDER)
    shutil.move(NEUTRAL_FOLDER, target)
    print(f"Wrote {target}.")


if __name__ == "__main__":
    main()

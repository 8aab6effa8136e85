"""Has a release write the files that every later version must still open.

    .ci/offline RELEASE/.venv/bin/python tests/release/write_set.py VERSION

It runs on the release's interpreter, so it uses only the `gep` command and public names. VERSION
names the set, since a release may call itself otherwise: 0.2.0 says that it is 0.1.0.
"""

import argparse
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tarfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import psutil
from studies import HERE, copy_study

import gep_core

GEP = str(Path(sys.executable).with_name("gep"))
# MLflow stores absolute paths, so the sweeps run where a path tells nothing about the machine.
NEUTRAL_FOLDER = Path("/tmp/release")

BUILT_IN_SCENARIOS = (
    *("hejrati-6", "park-6", "park-14", "park-24", "wide-30", "valley", "sunbelt", "fjord"),
)
SEARCHES = ("hbmo", "ga", "random", "hbmo-memetic")
OTHER_SEARCHES = ("pymoo-ga", "pymoo-de", "pymoo-pso", "study/climb.py")
# By name: a scenario, the changes to it, the algorithms and their evaluations. Earlier sets' runs
# stay tested, so these are only what they lack. Every limit here must be able to bind.
SEEDED_EVALUATIONS = {
    "valley": ("valley", {}, (*SEARCHES, "exact", *OTHER_SEARCHES), 400),
    "delta": ("study/delta.toml", {}, (*SEARCHES, "exact"), 300),
    "delta without a cap or a floor": (
        "study/delta.toml",
        {"limits": {"max_co2_t": None, "min_renewable_share": None}},
        (*SEARCHES, "exact"),
        300,
    ),
    "island with max_total": (
        "study/island.toml",
        {"candidate": {"Biomass": {"max_total": 2}}},
        (*SEARCHES, "exact"),
        1000,
    ),
    "sunbelt": ("sunbelt", {}, SEARCHES, 80),
    "fjord": ("fjord", {}, SEARCHES, 300),
}
EXPORTS = {
    **{f"all.{suffix}": [] for suffix in ("toml", "json", "yaml", "csv")},
    **{f"hbmo.{suffix}": ["--algorithm", "hbmo"] for suffix in ("toml", "json", "yaml", "csv")},
    "trial.toml": ["--algorithm", "climb", "--trial", "1"],
}
COMMAND_LINES = (
    "evaluate valley --plan 1,1,2,0/0,0,2,1/1,0,1,1/1,2,0,0",
    "evaluate study/delta.toml --plan 1,1,1,1/0,2,1,0/2,1,0,2",
    "credit study/delta.toml --plan 2,1,1,1/0,2,1,0/2,0,1,2",
    "solve valley --params exports/all.csv --algorithm hbmo --seed 2 --evaluations 300",
    "solve study/delta.toml --seed 2 --evaluations 100",
)


def gep(*arguments):
    return subprocess.run([GEP, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def gep_json(*arguments):
    return json.loads(gep(*arguments, "--json"))


def write_json(name, entries):
    """An entry to a line, so that a deliberate change to one shows alone."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def is_midway(status):
    has_tuned = all(tuning["tuned"] for tuning in status["tuning"].values())
    return has_tuned and status["compare_runs"] > 0 and status["done_runs"] < status["planned_runs"]


def kill_sweep(name):
    command = [GEP, "sweep", "study/sweep.toml", "--out", name, "--workers", "1"]
    driver = psutil.Popen(command, env=os.environ | {"CLIMB_PAUSE_SECONDS": "2"})
    try:
        while driver.poll() is None:
            time.sleep(1)
            with suppress(subprocess.CalledProcessError):
                if Path(name, "ledger.db").exists() and is_midway(gep_json("status", name)):
                    break
        started = driver.children(recursive=True)
        driver.kill()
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
    name = "killed-in-comparison"
    kill_sweep(name)
    assert is_midway(store_sweep(name)), f"{name} was stopped too late. Try again."
    shutil.rmtree(name)


def write_outputs():
    Path("exports").mkdir()
    exports = {
        file: gep_json("export", "finished", "--out", f"exports/{file}", *options)
        for file, options in EXPORTS.items()
    }
    write_json("exports.json", {f: {"options": EXPORTS[f], "sets": exports[f]} for f in exports})
    write_json("commands.json", {line: gep_json(*line.split()) for line in COMMAND_LINES})
    commands = re.findall(r"^\W ([a-z][a-z-]+)  ", gep("--help"), re.MULTILINE)
    assert {"demo", "fetch"} <= set(commands), "The layout of `gep --help` has changed."
    flags = {name: re.findall(r"--[a-z][a-z-]+", gep(name, "--help")) for name in commands}
    write_json("flags.json", {name: sorted(set(found)) for name, found in flags.items()})


def write_digests():
    files = [*BUILT_IN_SCENARIOS, "study/island.toml", "study/coast.toml", "study/delta.toml"]
    write_json("digests.json", {file: gep_core.load_scenario(file).digest for file in files})


def write_seeded_runs():
    runs = {}
    for name, (file, changes, algorithms, evaluations) in SEEDED_EVALUATIONS.items():
        scenario = gep_core.load_scenario(file)
        scenario = scenario.replace(**changes) if changes else scenario
        for algorithm in algorithms:
            call = {"algorithm": algorithm, "seed": 11, "evaluations": evaluations}
            run = gep_core.solve(scenario, **call)
            assert run.feasible, f"{algorithm} on {name} has no cost or curve to pin."
            curve = {"evaluations": run.curve.evaluations, "cost": run.curve.cost}
            kept = ("plan", "cost", "evaluations", "generations", "stopped_by", "params")
            result = {key: getattr(run, key) for key in kept} | {"curve": curve}
            runs[f"{run.algorithm} on {name}"] = {
                "scenario": file,
                "changes": changes,
                "call": call,
                "result": result,
            }
    write_json("seeded_runs.json", runs)


def main():
    parser = argparse.ArgumentParser(description="Writes a release's set.")
    parser.add_argument("version", help="such as 0.2.0")
    target = HERE / parser.parse_args().version
    if not (target / "study").is_dir():
        sys.exit(f"{target / 'study'} is missing. Put the release's new inputs there.")
    if (target / "seeded_runs.json").exists():
        sys.exit(f"{target} has a set. A release's set is written once.")
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ["COLUMNS"] = "200"
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    NEUTRAL_FOLDER.mkdir()
    with chdir(NEUTRAL_FOLDER):
        copy_study(target, NEUTRAL_FOLDER)
        write_digests()
        write_seeded_runs()
        write_sweeps()
        write_outputs()
        subprocess.run([sys.executable, "study/public_names.py", "finished"], check=True)
        shutil.rmtree("finished")
        shutil.rmtree("study")
    refuse_traces_of_this_machine(NEUTRAL_FOLDER)
    shutil.copytree(NEUTRAL_FOLDER, target, dirs_exist_ok=True)
    shutil.rmtree(NEUTRAL_FOLDER)
    print(f"Wrote {target}.")


if __name__ == "__main__":
    main()

"""The product's main job, from the command's start to its exit, beside the latest release.

    python -m benchmarks.sweep [--runs 2000] [--rounds 3]

HBMO and the GA are tuned on park-14 with two fifths of the runs, and compared on three scenarios
with the rest. Every run and its curve is in MLflow at the end, and the report is written.
"""

import argparse
import sqlite3
import statistics
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks import release
from benchmarks.timed_sweep import CORES, Meter, spell

SWEEP = """
name = "main-job"
algorithms = {{ hbmo = {{}}, ga = {{}} }}
tune = {{ scenarios = ["park-14"], runs = {tune_runs} }}
compare = {{ scenarios = ["park-6", "park-14", "park-24"], seeds = {seeds} }}
"""
MAIN = "from sweeps.cli import main; main()"
COMPILE = """
from gep_core import load_scenario, solve
for algorithm in ("hbmo", "ga", "exact"):
    solve(load_scenario("park-24"), algorithm)
print(0)
"""


def gep(tree: Path, *arguments: object) -> tuple[float, Meter]:
    began = time.monotonic()
    command = [sys.executable, "-P", "-c", MAIN, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env=release.environment(tree), **quiet)
    meter = Meter(psutil.Process(process.pid))
    while process.returncode is None:
        meter.read()
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.4)
    assert process.returncode == 0, command
    return time.monotonic() - began, meter


def ask(database: Path, query: str) -> float:
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(query).fetchone()[0]


def measure(tree: Path, folder: Path, runs: int) -> dict[str, float]:
    release.run_python(tree, COMPILE)
    file, out = folder.with_suffix(".toml"), folder
    file.write_text(SWEEP.format(tune_runs=runs // 5, seeds=runs // 20))
    command = ("sweep", file, f"--out={out}", f"--workers={CORES}")
    seconds, meter = gep(tree, *command)
    made = ask(out / "ledger.db", "SELECT count(result) FROM replicas")
    curves = "SELECT count(*) FROM latest_metrics WHERE key = 'best_cost'"
    assert made == ask(out / "mlflow.db", curves) > 0.9 * runs
    assert (out / "report.html").is_file()
    inside = ask(out / "ledger.db", "SELECT total(cpu_seconds) FROM replicas")
    cpu_ms = meter.cpu_ms_per_run(int(made))
    print(f"{folder.name}: {made:,} runs of {1000 * inside / made:.1f} ms; {spell(cpu_ms)}")
    figures = {
        "The sweep, s": seconds,
        "Share of the cores in replicas, %": 100 * inside / (CORES * seconds),
        "The tracker's CPU for a run, ms": cpu_ms["tracker"],
        "The driver's peak memory, MB": meter.driver_peak_mb,
        "The same command again, s": gep(tree, *command)[0],
    }
    (out / "report.html").unlink()
    figures["gep report, s"] = gep(tree, "report", out)[0]
    return figures | {"gep report again, s": gep(tree, "report", out)[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2_000, help="a multiple of 20")
    parser.add_argument("--rounds", type=int, default=3, help="in each, both take a turn")
    options = parser.parse_args()
    rounds = []
    with TemporaryDirectory() as scratch, release.unpacked() as old:
        for index in range(options.rounds):
            today = measure(release.TODAY, Path(scratch, f"today-{index}"), options.runs)
            rounds.append((today, measure(old, Path(scratch, f"release-{index}"), options.runs)))
    print(f"{'Medians':36}{'Today':>10}{'Release':>10}  Ratio in each round")
    for name in rounds[0][0]:
        pairs = [(today[name], then[name]) for today, then in rounds]
        medians = "".join(f"{statistics.median(side):10.2f}" for side in zip(*pairs, strict=True))
        print(f"{name:36}{medians}  " + ", ".join(f"{then / now:.2f}x" for now, then in pairs))


if __name__ == "__main__":
    main()

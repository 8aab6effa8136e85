"""What a run costs through MLflow's client: the tracker beside the usual ways to use it.

python -m benchmarks.tracking [--runs 600] [--server]

All write the same replicas of a real sweep, and start-up is left out. The tracker's time for a
run is the slope of its progress; its start-up and last pass are shown apart.
"""

import argparse
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np
import psutil

from sweeps import run_sweep
from sweeps.ledger import open_ledger
from sweeps.tracking import start_tracker
from sweeps.tracking.lag import TrackerFiles
from sweeps.tracking.runs import PARENT, MlflowRun, replica_run
from sweeps.tracking.tracker import WRITERS_VARIABLE

Seconds = np.ndarray
"""On the clock, and of the writing processes' CPU."""

SWEEP = """
name = "tracking"
evaluations = 5000
[algorithms.ga]
[compare]
scenarios = ["park-14"]
seeds = {runs}
"""


def one_call_for_each_value(uri: str, entries: list[MlflowRun]) -> None:
    """As MLflow's own tutorials log a run."""
    import mlflow

    mlflow.set_tracking_uri(uri)
    for entry in entries:
        tags = {tag: value for tag, value in entry.tags.items() if tag != PARENT}
        with mlflow.start_run(experiment_id="0", run_name=entry.name, tags=tags):
            mlflow.log_params(entry.params)
            for name, value, step in entry.points:
                mlflow.log_metric(name, value, step)
    # It would send the trackers here too.
    os.environ.pop("MLFLOW_TRACKING_URI", None)


def one_batch_for_each_run(uri: str, entries: list[MlflowRun]) -> None:
    """The tracker's own three calls, with MLflow's default settings."""
    from mlflow import MlflowClient
    from mlflow.entities import Metric, Param

    client = MlflowClient(uri)
    for entry in entries:
        run_id = client.create_run("0", entry.start_ms, entry.tags, entry.name).info.run_id
        metrics = [Metric(name, value, entry.end_ms, step) for name, value, step in entry.points]
        client.log_batch(run_id, metrics, [Param(*item) for item in entry.params.items()])
        client.set_terminated(run_id)


def time_peer(
    write: Callable[[str, list[MlflowRun]], None], uri: str, entries: list[MlflowRun]
) -> Seconds:
    write(uri, entries[:1])
    started = np.array([time.perf_counter(), time.process_time()])
    write(uri, entries[1:])
    return ([time.perf_counter(), time.process_time()] - started) / (len(entries) - 1)


def tracker_cpu_seconds() -> float:
    children = psutil.Process().children()
    (tracker,) = (child for child in children if "sweeps.tracking" in child.cmdline())
    return sum(sum(process.cpu_times()[:2]) for process in (tracker, *tracker.children()))


def time_tracker(sweep: Path, uri: str | None, writers: int) -> tuple[Seconds, float]:
    """Seconds for a run, and seconds for everything else."""
    os.environ[WRITERS_VARIABLE] = str(writers)
    ignored = shutil.ignore_patterns("mlflow.db*", "mlartifacts", "tracking")
    folder = shutil.copytree(sweep, tempfile.mkdtemp(dir=sweep.parent) + "/out", ignore=ignored)
    files = TrackerFiles(Path(folder), embedded=uri is None)
    with open_ledger(folder) as view:
        run_count = view.run_count()
    reached: dict[int, Seconds] = {}
    started = time.perf_counter()
    with start_tracker(Path(folder), uri) as tracker:
        while run_count not in reached:
            time.sleep(0.02)
            if (progress := files.read_state()) and progress.problem:
                raise SystemExit(progress.problem)
            if progress and progress.sequence and progress.sequence not in reached:
                reached[progress.sequence] = np.array([time.perf_counter(), tracker_cpu_seconds()])
        if warning := tracker.finish():
            raise SystemExit(warning)
    first = min(reached)
    seconds = (reached[run_count] - reached[first]) / (run_count - first)
    return seconds, time.perf_counter() - started - seconds[0] * run_count


def compare(sweep: Path, peer_uri: str, uri: str | None, writer_counts: tuple[int, ...]) -> None:
    from mlflow import MlflowClient

    with open_ledger(sweep) as view:
        entries = [replica_run(run, "peer", "none") for run in islice(view.runs(), 100)]
    points = sum(len(entry.points) for entry in entries) / len(entries)
    print(f"A run has {points:.0f} metric values and {len(entries[0].params)} parameters.")
    batched = time_peer(one_batch_for_each_run, peer_uri, entries)

    def show(way: str, seconds: Seconds, note: str = "") -> None:
        (clock, cpu), (clock_gain, cpu_gain) = seconds * 1000, batched / seconds
        figures = f"clock {clock:6.1f} ms {clock_gain:5.2f}x   CPU {cpu:6.1f} ms {cpu_gain:5.2f}x"
        print(f"{way:26}{figures}  {note}")

    show("One call for each value", time_peer(one_call_for_each_value, peer_uri, entries[:10]))
    show("One batch for each run", batched)
    for writers in writer_counts:
        seconds, rest = time_tracker(sweep, uri, writers)
        show(f"Tracker, writers: {writers}", seconds, f"(start-up and last pass: {rest:.1f} s)")
        if uri:
            client = MlflowClient(uri)
            used = client.get_experiment_by_name("tracking").experiment_id
            client.rename_experiment(used, f"used-{used}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=600, help="at least 400")
    parser.add_argument("--server", action="store_true", help="also on a server with PostgreSQL")
    options = parser.parse_args()
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ["MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT"] = "true"
    os.environ["GEP_TRACKING_CLIENT"] = "true"  # benchmarks.sweep times the bulk writer.
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "sweep.toml")
        file.write_text(SWEEP.format(runs=max(options.runs, 400)))
        sweep = run_sweep(file, Path(scratch, "sweep"), quiet=True)
        print("SQLite")
        compare(sweep, f"sqlite:///{scratch}/peer.db", None, (1, 2))
        if options.server:
            from tests.mlflow_server import mlflow_on_postgres

            print("A server with two workers, on PostgreSQL")
            with mlflow_on_postgres(workers=2) as server:
                compare(sweep, server.uri, server.uri, (1, 8))


if __name__ == "__main__":
    main()

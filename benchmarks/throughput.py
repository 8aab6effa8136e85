"""Runs a second with 50 ms replicas and 30-point curves, beside Ray Tune.

python -m benchmarks.throughput [SHARE OF THE FULL SIZE] [--curves]

--curves also times Ray Tune logging the same curves, which is slow.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timed_sweep import CORES, spell, time_sweep, write_replica
from cluster.machine import clear_away, local_environment, make_folder

REPLICA_SECONDS = 0.05


def tune_rate(folder: Path, runs: int, *, logs_curves: bool) -> float:
    """On the same lean local Ray as ours, and with Tune's own file loggers off."""
    write_replica(folder, REPLICA_SECONDS)
    scratch = make_folder()
    arguments = map(str, [folder, CORES, runs, logs_curves])
    with (folder / "log").open("w") as log:
        peer = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.ray_tune_peer", *arguments],
            cwd=scratch,
            env=local_environment(scratch)
            | {"TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1", "MLFLOW_DISABLE_TELEMETRY": "true"},
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,
        )
    try:
        output, _ = peer.communicate()
    finally:
        clear_away(peer.pid, scratch)
    assert peer.returncode == 0, (folder / "log").read_text()
    return runs / float(output.split()[-1])


def main(root: Path, size: float, *, with_curves: bool) -> None:
    ours = time_sweep(root / "ours", REPLICA_SECONDS, tune_runs=round(800 * size))
    rate = ours.runs / ours.seconds
    print(f"gep sweep, tuning: {rate:.1f} runs/s of at most {CORES / REPLICA_SECONDS:.0f}")
    print(f"  start-up {ours.start_up_seconds:.1f} s; {spell(ours.cpu_ms_per_run)}", flush=True)
    peers = [(False, 100, "no curves")] + [(True, 20, "the same curves")] * with_curves
    for logs_curves, runs, what in peers:
        theirs = tune_rate(root / f"tune-{runs}", round(runs * size), logs_curves=logs_curves)
        print(f"Ray Tune, {what}: {theirs:.2f} runs/s; ours is {rate / theirs:.1f}x", flush=True)


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        sizes = [float(word) for word in sys.argv[1:] if word != "--curves"]
        main(Path(temporary), sizes[0] if sizes else 1, with_curves="--curves" in sys.argv)

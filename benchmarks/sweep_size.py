"""A sweep of 2,000 runs beside one of 20,000: half tuning, half comparison, of instant replicas.

python -m benchmarks.sweep_size [RUNS OF THE SMALLER]
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timed_sweep import GEP, spell, time_sweep


def seconds_of(*arguments: object) -> float:
    began = time.monotonic()
    subprocess.run([GEP, *map(str, arguments)], check=True, capture_output=True)
    return time.monotonic() - began


def measure(folder: Path, runs: int) -> dict[str, float]:
    timing = time_sweep(folder, 0, tune_runs=runs // 2, compare_runs=runs // 2)
    print(f"{timing.runs:,} distinct runs in {timing.seconds:.0f} s", end="; ")
    print(f"{timing.driver_peak_mb:.0f} MB; {spell(timing.cpu_ms_per_run)}", flush=True)
    out = folder / "out"
    return {
        "ms a run": 1000 * timing.seconds / timing.runs,
        "driver's peak MB": timing.driver_peak_mb,
        "resume, s": seconds_of("sweep", folder / "sweep.toml", "--out", out),
        "status, s": seconds_of("status", out),
        "report, s": seconds_of("report", out),
    }


def main(root: Path, runs: int) -> None:
    small, large = measure(root / "small", runs), measure(root / "large", 10 * runs)
    print(f"{'':18}{runs:>10,}{10 * runs:>10,}{'ratio':>8}")
    for name in small:
        print(f"{name:18}{small[name]:10.2f}{large[name]:10.2f}{large[name] / small[name]:8.2f}")


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 2_000)

"""The share of the cores' time that is spent inside replicas of half a second.

python -m benchmarks.utilisation [RUNS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timed_sweep import CORES, spell, time_sweep

REPLICA_SECONDS = 0.5


def main(root: Path, runs: int) -> None:
    for phase in ("tune", "compare"):
        timing = time_sweep(root / phase, REPLICA_SECONDS, **{f"{phase}_runs": runs})
        share = timing.replica_cpu_seconds / (CORES * timing.seconds)
        print(f"{phase}: {share:.1%} over {timing.runs} runs; {spell(timing.cpu_ms_per_run)}")


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 120)

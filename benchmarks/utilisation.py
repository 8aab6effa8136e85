"""The share of the cores' time that is spent inside replicas of half a second.

python -m benchmarks.utilisation [RUNS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timed_sweep import spell, time_sweep

REPLICA_SECONDS = 0.5


def main(root: Path, runs: int) -> None:
    for phase in ("tune", "compare"):
        timing = time_sweep(root / phase, REPLICA_SECONDS, **{f"{phase}_runs": runs})
        print(f"{phase}, {timing.runs} runs: {timing.steady_share_in_replicas:.1%}", end="; ")
        print(f"with the tracker's start-up {timing.share_in_replicas:.1%}")
        print(f"  {spell(timing.cpu_ms_per_run)}", flush=True)


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 240)

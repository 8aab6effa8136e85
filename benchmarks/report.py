"""CPU time of the report and the closing summary at 2,000 and 20,000 runs, and at 50 scenarios."""

import contextlib
import io
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from sweeps.report import print_summary, write_report
from tests.sweeps.report.ledgers import swept, ten_variants

VARIANTS = 10
SIZES = ((2, 100), (50, 4), (50, 40))
"""Scenarios and seeds."""


def cpu_seconds(work: Callable[[Path], object], folder: Path) -> float:
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        work(folder)
    return time.process_time() - start


def main(root: Path) -> None:
    """Sweeps that `root` holds already are reused."""
    folders = [root / f"{scenarios}-by-{seeds}" for scenarios, seeds in SIZES]
    for folder, (scenarios, seeds) in zip(folders, SIZES, strict=True):
        if not folder.exists():
            swept(folder, ten_variants(scenarios=scenarios, seeds=seeds, evaluations=300))
    print(f"First report, with imports: {cpu_seconds(write_report, folders[0]):.1f} s")
    print("scenarios    runs  report s  summary s  page MB")
    for folder, (scenarios, seeds) in zip(folders, SIZES, strict=True):
        report, summary = cpu_seconds(write_report, folder), cpu_seconds(print_summary, folder)
        megabytes = (folder / "report.html").stat().st_size / 1e6
        runs = scenarios * seeds * VARIANTS
        print(f"{scenarios:9} {runs:7,} {report:9.1f} {summary:10.1f} {megabytes:8.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))

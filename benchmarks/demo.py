"""What `gep demo` concludes under other sweep seeds. It times nothing, so it runs without Ray."""

import argparse
import tomllib
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

from sweeps.cli.sweep import DEMO_FILE
from sweeps.report.data import read_sweep_data
from tests.sweeps.report.ledgers import swept


def conclusions(seed: int) -> list[str]:
    text = tomli_w.dumps(tomllib.loads(DEMO_FILE.read_text()) | {"seed": seed})
    with TemporaryDirectory() as folder:
        data = read_sweep_data(swept(Path(folder), text), with_importance=False)
    comparison = data.comparison
    found = [
        f"winner at equal evaluations: {comparison.verdict.winner}",
        f"winner at equal CPU time: {comparison.at_equal_time.verdict.winner}",
        *(f"tuning helped {name}: {tuned.helped}" for name, tuned in data.tuned.items()),
        *(f"a run is optimal on {one.scenario.name}" for one in data.best_plans if one.label),
    ]
    for pair in comparison.at_equal_budget.pairs:
        pair = pair.seen_from(min(pair.label, pair.rival))
        found.append(f"{pair.label} against {pair.rival}: {pair.verdict}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = parser.parse_args().seeds
    counts: Counter[str] = Counter()
    for seed in range(1, seeds + 1):
        counts.update(found := conclusions(seed))
        print(f"seed {seed}: {'; '.join(found)}", flush=True)
    for conclusion, count in sorted(counts.items()):
        print(f"{count:3} of {seeds}  {conclusion}")


if __name__ == "__main__":
    main()

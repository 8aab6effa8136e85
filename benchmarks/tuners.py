"""The held-out gap that the same runs give our tuner, random search, TPE, SMAC3 and irace.

    python -m venv smac-env && smac-env/bin/pip install smac
    micromamba create --prefix ./irace-env --channel conda-forge r-irace
    python -m benchmarks.tuners --smac smac-env/bin/python --irace irace-env/bin/Rscript

It measures gaps and not time, so replicas run without Ray. With --keep FILE it can be stopped and
started again.
"""

import argparse
import json
import subprocess
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache, partial
from itertools import product
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

import optuna
from scipy.stats import sem, wilcoxon

from cluster.tasks import Outcome, ReferenceTask, Task
from gep_core import solve
from gep_core.exact import find_reference
from gep_core.search.parameters import Params
from sweeps import load_tuned
from sweeps.driver.schedule import Schedule
from sweeps.ledger.writer import write_ledger
from sweeps.seeds import Stream, replica_seed
from sweeps.sweep_file.loading import Sweep, load_sweep
from sweeps.tuning.sampling import distributions
from sweeps.tuning.scoring import Scorer

BUDGETS = (200, 400)
EVALUATIONS = 5000
HELD_OUT_SEEDS = 20

SWEEP = """
seed = {seed}
evaluations = {evaluations}
algorithms.hbmo = {{}}
compare = {{ scenarios = ["park-14"], seeds = 1 }}

[tune]
scenarios = ["park-14"]
runs = {runs}
hold_out = 0.5

[tune.vary]
samples = 8
demand_growth = {{ low = -0.005, high = 0.005 }}
discount_rate = {{ low = 0.06, high = 0.11 }}
fuel_price_factor = {{ low = 0.8, high = 1.25 }}
"""

reference = cache(find_reference)


class Repeat:
    """Eight variations of park-14 drawn from one seed: four to tune on, and four held out."""

    def __init__(self, seed: int, folder: Path) -> None:
        self.seed, self.folder = seed, folder
        sweep = self.sweep(max(BUDGETS))
        self.scenarios, self.hbmo = sweep.scenarios, sweep.record.algorithm("hbmo")
        self.tuning = [one.name for one in sweep.record.scenarios_in("tune")]
        self.held_out = [one.name for one in sweep.record.scenarios if one.held_out]

    def sweep(self, runs: int) -> Sweep:
        file = self.folder / "tuners.toml"
        file.write_text(SWEEP.format(seed=self.seed, evaluations=EVALUATIONS, runs=runs))
        return load_sweep(file)

    def score(self, params: Params, name: str, seed: int) -> float:
        """The gap, or for an infeasible run the same finite penalty that our tuner sees."""
        scenario = self.scenarios[name]
        result = solve(scenario, "hbmo", seed=seed, evaluations=EVALUATIONS, params=params)
        return Scorer({name: reference(scenario)}).score(name, result)

    def held_out_gap(self, params: Params) -> float:
        return median(
            self.score(params, name, replica_seed(self.seed, Stream.COMPARE, name, index))
            for name, index in product(self.held_out, range(HELD_OUT_SEEDS))
        )


Tuner = Callable[[Repeat], dict[int, Params]]
"""Gives its choice at each budget."""


def defaults(repeat: Repeat) -> dict[int, Params]:
    return dict.fromkeys(BUDGETS, repeat.hbmo.defaults)


def ours(repeat: Repeat) -> dict[int, Params]:
    chosen = {}
    for runs in BUDGETS:
        with write_ledger(repeat.folder) as ledger:
            schedule = Schedule(repeat.sweep(runs), ledger)
            while schedule.is_tuning:
                schedule.receive(map(compute, schedule.next_tasks(worker_count=1)))
                schedule.decide()
        chosen[runs] = load_tuned(repeat.folder)["hbmo"].params
    return chosen


def compute(task: Task) -> Outcome:
    if isinstance(task, ReferenceTask):
        return Outcome(task.id, reference(task.scenario))
    result = solve(
        task.scenario, "hbmo", seed=task.seed, evaluations=EVALUATIONS, params=task.params
    )
    return Outcome(task.id, result)


def plain_optuna(sampler: type, repeat: Repeat) -> dict[int, Params]:
    """The defaults first; every trial gets one run on each scenario, and the best mean wins."""
    study = optuna.create_study(sampler=sampler(seed=repeat.seed))
    study.enqueue_trial({name: repeat.hbmo.defaults[name] for name in repeat.hbmo.space})
    pairs = [(name, replica_seed(repeat.seed, Stream.RACE, name, 0)) for name in repeat.tuning]
    chosen = {}
    for runs in BUDGETS:
        while len(study.get_trials(deepcopy=False)) < runs // len(pairs):
            trial = study.ask(distributions(repeat.hbmo.space))
            study.tell(trial, fmean(repeat.score(trial.params, *pair) for pair in pairs))
        chosen[runs] = study.best_params
    return chosen


def smac(python: str, repeat: Repeat) -> dict[int, Params]:
    task = repeat.hbmo.model_dump(include={"space", "defaults"})
    task |= {"scenarios": repeat.tuning, "seed": repeat.seed, "runs": max(BUDGETS)}
    command = [python, Path(__file__).with_name("smac_peer.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    incumbents = {}
    with subprocess.Popen(command, text=True, bufsize=1, **pipes) as peer:
        print(json.dumps(task), file=peer.stdin)
        for spent in range(1, max(BUDGETS) + 1):
            run = json.loads(peer.stdout.readline())
            print(repeat.score(run["params"], run["scenario"], run["seed"]), file=peer.stdin)
            incumbents[spent] = json.loads(peer.stdout.readline())["incumbent"]
    return {runs: incumbents[runs] for runs in BUDGETS}


def irace(rscript: str, repeat: Repeat) -> dict[int, Params]:
    """It divides its budget among its iterations, so each budget is a race of its own."""
    space, defaults = repeat.hbmo.space, repeat.hbmo.defaults
    declared = "\n".join(
        f'{name} "" {"i" if one.is_whole else "r"}{",log" * one.log} ({one.low}, {one.high})'
        for name, one in space.items()
    )
    first = f"{' '.join(space)}\n{' '.join(str(defaults[name]) for name in space)}"
    command = [rscript, Path(__file__).with_name("irace_peer.R"), declared, first]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    chosen = {}
    for runs in BUDGETS:
        numbers = map(str, (len(repeat.tuning), runs, repeat.seed))
        with subprocess.Popen([*command, *numbers], text=True, bufsize=1, **pipes) as peer:
            for line in peer.stdout:
                if not line.startswith(("run ", "choice ")):
                    continue
                kind, instance, seed, *values = line.split()
                params = {name: float(value) for name, value in (one.split("=") for one in values)}
                if kind == "choice":
                    chosen[runs] = params
                else:
                    name = repeat.tuning[int(instance) - 1]
                    print(repeat.score(params, name, int(seed)), file=peer.stdin)
    return {runs: chosen[runs] for runs in BUDGETS}


def measure(name: str, tuner: Tuner, seed: int) -> dict:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with TemporaryDirectory() as folder:
        repeat = Repeat(seed, Path(folder))
        chosen = {runs: json.dumps(params) for runs, params in tuner(repeat).items()}
        gaps = {params: repeat.held_out_gap(json.loads(params)) for params in {*chosen.values()}}
    return {"tuner": name, "seed": seed, "gaps": [gaps[chosen[runs]] for runs in BUDGETS]}


def print_table(lines: list[dict]) -> None:
    gaps = defaultdict(dict)
    for line in lines:
        for runs, gap in zip(BUDGETS, line["gaps"], strict=True):
            gaps[line["tuner"], runs][line["seed"]] = gap
    print("Median held-out gap: the mean over repeats and its standard error; its share of the")
    print("defaults' gap (median, worst); Wilcoxon's p against ours at each budget.")
    for (name, runs), by_seed in gaps.items():
        values = list(by_seed.values())
        shares = [gap / gaps["defaults", runs][seed] for seed, gap in by_seed.items()]
        row = f"{name:<14}{runs:>4} runs {len(values):>3} repeats  {fmean(values):.3%}"
        row += f" ± {sem(values):.3%}  {median(shares):.2f} {max(shares):.2f}"
        for budget in BUDGETS if name != "ours" else ():
            p_value = wilcoxon(values, [gaps["ours", budget][seed] for seed in by_seed]).pvalue
            row += f"  p({budget}) = {p_value:.3f}"
        print(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smac", metavar="PYTHON", help="of an environment that has SMAC3")
    parser.add_argument("--irace", metavar="RSCRIPT", help="of an environment that has irace")
    parser.add_argument("--without", nargs="+", default=[], metavar="PEER", help="to leave out")
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--keep", type=Path, help="a file that keeps finished measurements")
    options = parser.parse_args()
    tuners: dict[str, Tuner] = {
        "defaults": defaults,
        "ours": ours,
        "random search": partial(plain_optuna, optuna.samplers.RandomSampler),
        "plain TPE": partial(plain_optuna, optuna.samplers.TPESampler),
    } | ({"SMAC3": partial(smac, options.smac)} if options.smac else {})
    tuners |= {"irace": partial(irace, options.irace)} if options.irace else {}
    tuners = {name: tuner for name, tuner in tuners.items() if name not in options.without}
    kept = options.keep.read_text() if options.keep and options.keep.exists() else ""
    lines = [json.loads(line) for line in kept.splitlines()]
    done = {(line["seed"], line["tuner"]) for line in lines}
    with ProcessPoolExecutor() as pool:
        measurements = [
            pool.submit(measure, name, tuners[name], seed)
            for seed, name in product(range(1, options.repeats + 1), tuners)
            if (seed, name) not in done
        ]
        for measurement in as_completed(measurements):
            lines.append(measurement.result())
            print(lines[-1], flush=True)
            if options.keep:
                with options.keep.open("a") as file:
                    print(json.dumps(lines[-1]), file=file)
    print_table(lines)


if __name__ == "__main__":
    main()

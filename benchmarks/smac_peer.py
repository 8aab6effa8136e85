"""SMAC3's side of `benchmarks.tuners`. It runs in SMAC's own environment, and speaks JSON lines.

It reads a task, and then for each run writes what to run and its incumbent, and reads the score.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from ConfigSpace import Categorical, ConfigurationSpace, Float, Integer
from smac import AlgorithmConfigurationFacade, Scenario
from smac.runhistory import TrialValue


def hyperparameter(name, dimension, default):
    if dimension["choices"]:
        return Categorical(name, dimension["choices"], default=default)
    kind, cast = (Integer, int) if dimension["is_whole"] else (Float, float)
    bounds = cast(dimension["low"]), cast(dimension["high"])
    return kind(name, bounds, default=default, log=dimension["log"])


def send(**message):
    print(json.dumps(message, default=lambda number: number.item()), flush=True)


def main():
    task = json.loads(sys.stdin.readline())
    space = ConfigurationSpace(seed=task["seed"])
    space.add([hyperparameter(n, d, task["defaults"][n]) for n, d in task["space"].items()])
    with TemporaryDirectory() as folder:
        scenario = Scenario(
            space,
            output_directory=Path(folder),
            n_trials=task["runs"],
            instances=task["scenarios"],
            instance_features={name: [float(i)] for i, name in enumerate(task["scenarios"])},
            seed=task["seed"],
        )
        smac = AlgorithmConfigurationFacade(
            scenario, lambda config, instance, seed: 0.0, logging_level=False
        )
        for _ in range(task["runs"]):
            trial = smac.ask()
            send(params=dict(trial.config), scenario=trial.instance, seed=trial.seed)
            smac.tell(trial, TrialValue(float(sys.stdin.readline())), save=False)
            send(incumbent=dict(smac.intensifier.get_incumbent() or trial.config))


if __name__ == "__main__":
    main()

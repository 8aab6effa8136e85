"""The same replica under Ray Tune, with OptunaSearch, reused actors and its MLflow callback."""

import sys
from pathlib import Path

import numpy as np
from mlflow import MlflowClient
from ray import tune
from ray.air.integrations.mlflow import MLflowLoggerCallback
from ray.tune.search.optuna import OptunaSearch

from cluster.ray_start import start_local


def trainable(config: dict[str, float], folder: Path, logs_curves: bool) -> None:
    sys.path.append(str(folder))
    ladder = __import__("ladder")
    costs = ladder.COSTS[ladder.rungs(config["x"], config["y"], np.random.default_rng())]
    for cost in costs if logs_curves else costs[-1:]:
        tune.report({"best_cost": cost})


def main(folder: Path, cores: int, runs: int, logs_curves: bool) -> None:
    """Prints the seconds from the start of the first replica until MLflow holds the last."""
    start_local(cores, Path.cwd())
    store = f"sqlite:///{folder}/mlflow.db"
    tune.Tuner(
        tune.with_parameters(trainable, folder=folder, logs_curves=logs_curves),
        param_space={"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)},
        tune_config=tune.TuneConfig(
            metric="best_cost",
            mode="min",
            search_alg=OptunaSearch(seed=1),
            num_samples=runs,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            storage_path=str(folder),
            verbose=0,
            callbacks=[MLflowLoggerCallback(tracking_uri=store, experiment_name="peer")],
        ),
    ).fit()
    client = MlflowClient(store)
    experiment = client.get_experiment_by_name("peer")
    assert experiment
    tracked = client.search_runs([experiment.experiment_id], "attributes.status = 'FINISHED'")
    assert len(tracked) == runs
    curve = client.get_metric_history(tracked[0].info.run_id, "best_cost")
    assert len(curve) == (30 if logs_curves else 1)
    ended = max(run.info.end_time for run in tracked) / 1000
    print(ended - (folder / "first-start").stat().st_mtime)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4] == "True")

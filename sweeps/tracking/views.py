"""Saved views, which the UI lists under Views. Without one it shows a closed tree and no costs."""

import json

REPLICAS = "gep-replicas"
VARIANTS = "gep-variants"
TRIALS = "gep-trials"

_VIEW_TAG = "mlflow.sharedViewState."


def experiment_tags(now_ms: int) -> dict[str, str]:
    # The UI nests runs only while they are sorted by date, so each view sorts by something else.
    by_name = "tags.`mlflow.runName`"
    replica_columns = ("cost", "gap", "distance_to_bound", "cpu_seconds")
    trial_columns = ("score", "final_score", "race_runs", "mean_cpu_seconds")
    views = {
        REPLICAS: ("Replicas", _state("replica", by_name, replica_columns)),
        VARIANTS: ("Variants", _state("variant", by_name, ())),
        TRIALS: ("Trials", _state("trial", "metrics.`score`", trial_columns)),
    }
    return {
        # Without this the UI may open on its pages for language models, which show no runs.
        "mlflow.experimentKind": "custom_model_development",
        **{
            _VIEW_TAG + key: json.dumps({"name": name, "createdAt": now_ms, "state": state})
            for key, (name, state) in views.items()
        },
    }


def _state(kind: str, order: str, metrics: tuple[str, ...]) -> str:
    return json.dumps(
        {
            "searchFilter": f"tags.gep.kind = '{kind}'",
            "orderByKey": order,
            "orderByAsc": True,
            "selectedColumns": [f"metrics.`{name}`" for name in metrics],
            "runsHiddenMode": "SHOW_ALL" if kind == "variant" else "FIRST_10_RUNS",
        }
    )

"""Reads a store through MLflow's own client, and compares it with a sweep's ledger."""

from collections import Counter
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import ViewType
from sqlalchemy import URL

from sweeps.ledger import open_ledger


def client_for(folder, tracking_uri=None):
    database = str(Path(folder).resolve() / "mlflow.db")
    return MlflowClient(tracking_uri or URL.create("sqlite", database=database).render_as_string())


def mlflow_runs(folder, tracking_uri=None, kind=None, view=ViewType.ACTIVE_ONLY):
    client = client_for(folder, tracking_uri)
    with open_ledger(folder) as ledger:
        experiment = client.get_experiment_by_name(ledger.sweep.name)
        search = f"tags.gep.sweep = '{ledger.sweep_id}'"
    search += f" and tags.gep.kind = '{kind}'" if kind else ""
    return list(client.search_runs([experiment.experiment_id], search, view, max_results=50_000))


def assert_each_run_is_in_mlflow_once(folder, tracking_uri=None):
    """Also that each is whole and under a parent, and that nothing is left RUNNING."""
    with open_ledger(folder) as ledger:
        expected = {run.id: run for run in ledger.runs(curves=False)}
    runs = mlflow_runs(folder, tracking_uri)
    kinds = {run.info.run_id: run.data.tags["gep.kind"] for run in runs}
    replicas = [run for run in runs if run.data.tags["gep.kind"] == "replica"]

    assert expected
    assert Counter(run.data.tags["gep.id"] for run in replicas) == Counter(expected.keys())
    assert len({run.data.tags["gep.id"] for run in runs}) == len(runs)
    assert list(kinds.values()).count("sweep") == 1
    assert [run.info.run_name for run in runs if run.info.status == "RUNNING"] == []
    for replica in replicas:
        run = expected[replica.data.tags["gep.id"]]
        cost = run.result.cost if run.result else None
        parent_kind = kinds[replica.data.tags["mlflow.parentRunId"]]
        assert parent_kind == {"tune": "trial", "compare": "variant"}.get(run.phase, run.phase)
        assert replica.info.status == ("FINISHED" if run.result else "FAILED")
        assert replica.data.params["seed"] == str(run.seed)
        assert replica.data.metrics.get("cost") == replica.data.metrics.get("best_cost") == cost
        assert replica.data.metrics.get("gap") == run.gap

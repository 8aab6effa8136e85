import pytest

from gep_core.errors import InputError
from sweeps.tracking import check_tracking
from sweeps.tracking.store import choose_store


def test_option_wins_over_environment_and_both_over_the_folder(tmp_path, monkeypatch):
    assert choose_store(tmp_path, None).sqlite_file == tmp_path / "mlflow.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")
    assert choose_store(tmp_path, None).uri == "http://127.0.0.1:1"
    assert choose_store(tmp_path, "http://127.0.0.1:2").uri == "http://127.0.0.1:2"


def test_folders_own_store_is_recognised_under_a_relative_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert choose_store(tmp_path / "out", "sqlite:///out/mlflow.db").is_embedded


@pytest.mark.parametrize(
    "uri",
    [
        "localhost:5000",
        "ann:hunter2@localhost:5000",
        "http://",
        "http://localhost:port",
        "http://ann:hunter2/x@localhost",
        "htp://localhost",
        "mlruns",
        "file:///mlruns",
        "sqlite://mlflow.db",
        "sqlite:///:memory:",
        "sqlite:///",
    ],
)
def test_malformed_uri_is_refused_without_its_password(tmp_path, uri):
    with pytest.raises(InputError, match=r"--tracking-uri is .* Give http") as refusal:
        check_tracking(tmp_path, uri)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "uri",
    [
        "https://ann:hunter2@localhost/mlflow",
        "https://hunter2@localhost/mlflow",
        "postgresql://ann:hunter%32@localhost/mlflow",
        "postgresql://ann:a@b:hunter2@localhost/mlflow",
        "postgresql://localhost/mlflow?user=ann&password=hunter2",
    ],
)
def test_secret_in_a_uri_is_never_shown(tmp_path, uri):
    store = choose_store(tmp_path, uri)
    assert store.label.endswith("://localhost/mlflow")
    assert "hunter" not in repr(store) + store.redact(f"Failed on {uri}, as a@b:hunter2.")


@pytest.mark.parametrize("count", ["0", "many", "1000"])
def test_wrong_number_of_writers_is_refused(tmp_path, monkeypatch, count):
    monkeypatch.setenv("GEP_TRACKING_WRITERS", count)
    with pytest.raises(InputError, match=f"GEP_TRACKING_WRITERS is '{count}'"):
        check_tracking(tmp_path)

import pytest
from sqlalchemy import make_url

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
    ("uri", "name"),
    [
        ("sqlite:///m.db?timeout=30", "m.db"),
        ("sqlite+pysqlite:///m.db", "m.db"),
        ("sqlite:///my%20runs%3F%2541.db?timeout=30", "my runs?%41.db"),
        ("sqlite:///file:m.db?mode=rwc&uri=true", "m.db"),
    ],
)
def test_sqlite_uri_means_what_it_means_to_mlflow(tmp_path, monkeypatch, uri, name):
    monkeypatch.chdir(tmp_path)
    store = choose_store(tmp_path / "out", uri)
    given, passed_on = make_url(uri), make_url(store.uri)

    assert store.sqlite_file == tmp_path / name
    assert passed_on.database.removeprefix("file:") == str(tmp_path / name)
    assert (passed_on.drivername, passed_on.query) == (given.drivername, given.query)


@pytest.mark.parametrize("name", ["", " ", "a\0b"])
def test_experiment_needs_a_name(tmp_path, name):
    with pytest.raises(InputError, match="--experiment is"):
        check_tracking(tmp_path, None, name)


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

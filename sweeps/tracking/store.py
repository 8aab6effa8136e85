"""Chooses the MLflow store for a sweep, and keeps the store's credentials out of messages."""

import os
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

from gep_core.errors import InputError
from gep_core.support.paths import user_path
from sweeps.folder import ARTIFACTS_FOLDER, MLFLOW_FILE

URI_VARIABLE = "MLFLOW_TRACKING_URI"

_SQLITE = re.compile(r"(sqlite(?:\+\w+)?:///)([^?]*)(\?.*)?", re.DOTALL)
_DATABASE_SCHEMES = ("postgresql", "mysql", "mssql")
_SCHEMES = re.compile(rf"(https?|databricks(-uc)?|({'|'.join(_DATABASE_SCHEMES)})(\+\w+)?)://")
_SECRET_VARIABLES = ("MLFLOW_TRACKING_PASSWORD", "MLFLOW_TRACKING_TOKEN", "PGPASSWORD")
_CREDENTIALS = re.compile(r"(?:(?<=://)|^(?!.*://))(.*)@", re.DOTALL)


@dataclass(frozen=True)
class TrackingStore:
    """The MLflow server, database or SQLite file that the sweep in `folder` is written to."""

    folder: Path
    uri: str = field(repr=False)
    experiment: str | None = None
    """The experiment's name. If None, the sweep's name is used."""

    @cached_property
    def sqlite_file(self) -> Path | None:
        """The store's file, or None if it is not SQLite.

        The URI is read as SQLAlchemy reads it: options follow a ?, and the path is percent-encoded.
        """
        if not (match := _SQLITE.fullmatch(self.uri)):
            return None
        path = unquote(match[2], errors="surrogateescape")
        return Path(path.removeprefix("file:") if _is_file_uri(match) else path)

    @property
    def is_database(self) -> bool:
        return self.uri.startswith(("sqlite", *_DATABASE_SCHEMES))

    @property
    def is_embedded(self) -> bool:
        """Whether this is the store inside the sweep's folder."""
        return self.sqlite_file == self.folder / MLFLOW_FILE

    @property
    def artifact_folder(self) -> Path | None:
        """The folder for attached files, or None for a server, which chooses its own.

        For a database, MLflow's default would be ./mlruns in the working folder.
        """
        if self.sqlite_file:
            return self.sqlite_file.with_name(ARTIFACTS_FOLDER)
        return self.folder / ARTIFACTS_FOLDER if self.is_database else None

    @property
    def artifact_location(self) -> str | None:
        return self.artifact_folder.as_uri() if self.artifact_folder else None

    @property
    def label(self) -> str:
        """The URI without user, password and query, any of which may be a secret."""
        return self.uri if self.sqlite_file else _CREDENTIALS.sub("", self.uri).partition("?")[0]

    def redact(self, text: str) -> str:
        """Returns `text` with every password and token for this store masked."""
        secrets = {os.environ.get(name, "") for name in _SECRET_VARIABLES}
        if not self.sqlite_file:
            text = text.replace(self.uri, self.label)
            if credentials := _CREDENTIALS.search(self.uri):
                secrets.add(credentials[1].split(":", 1)[-1])
            secrets.update(re.findall(r"(?i)(?:password|pwd|token)=([^&;]+)", self.uri))
        secrets |= {unquote(secret) for secret in secrets}
        for secret in sorted(secrets - {""}, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text


def sqlite_uri(file: Path) -> str:
    return f"sqlite:///{_escaped(file)}"


def _escaped(file: Path) -> str:
    """Percent-encodes the two characters of a path that SQLAlchemy would read as URI syntax."""
    return str(file).replace("%", "%25").replace("?", "%3F")


def _is_file_uri(match: re.Match[str]) -> bool:
    """Whether the path is a URI of SQLite's own, as in sqlite:///file:m.db?uri=true."""
    return match[2].startswith("file:") and "uri" in parse_qs((match[3] or "")[1:])


def embedded_store(folder: Path, experiment: str | None = None) -> TrackingStore:
    folder = folder.resolve()
    return TrackingStore(folder, sqlite_uri(folder / MLFLOW_FILE), experiment)


def choose_store(
    folder: Path, tracking_uri: str | None, experiment: str | None = None
) -> TrackingStore:
    """The store named by `tracking_uri`, or else MLFLOW_TRACKING_URI, or else the folder's own."""
    if experiment is not None and not (experiment.strip() and experiment.isprintable()):
        raise InputError(f"--experiment is {experiment!r}. Give a name, or leave the option out.")
    uri = (tracking_uri or os.environ.get(URI_VARIABLE, "")).strip()
    if not uri:
        return embedded_store(folder, experiment)
    store = TrackingStore(folder.resolve(), uri, experiment)
    if fault := _fault(store):
        raise InputError(
            f"{'--tracking-uri' if tracking_uri else URI_VARIABLE} is {store.label!r}, {fault}. "
            "Give http://HOST:PORT for an MLflow server, or sqlite:///FILE for a file."
        )
    if store.sqlite_file and (match := _SQLITE.fullmatch(uri)):
        path = "file:" * _is_file_uri(match) + _escaped(user_path(store.sqlite_file).resolve())
        return replace(store, uri=f"{match[1]}{path}{match[3] or ''}")
    return store


def _fault(store: TrackingStore) -> str | None:
    if store.sqlite_file:
        is_file = store.sqlite_file.name != ":memory:" and not store.sqlite_file.is_dir()
        return None if is_file else "which names no file"
    if store.uri in ("databricks", "databricks-uc"):
        return None
    if not _SCHEMES.match(store.uri):
        is_plugin = store.uri.partition(":")[0] in entry_points(group="mlflow.tracking_store").names
        return None if is_plugin else "which is neither a server nor a database"
    try:
        parts = urlsplit(store.uri)
        if parts.scheme in ("http", "https") and (not parts.hostname or parts.port == 0):
            return "which names no host and port"
    except ValueError:
        return "whose host or port cannot be read (percent-encode / ? # in a password)"
    return None

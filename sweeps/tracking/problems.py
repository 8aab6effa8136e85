"""Turns what MLflow's client raises into one line for the user, without secrets."""

import re
from collections.abc import Iterator
from http import HTTPStatus

import requests
from mlflow.exceptions import MlflowException

from sweeps.tracking.store import Store

_MOST_CHARACTERS = 240
_STATUS_IN_MESSAGE = re.compile(r"(?:error code|too many) (\d{3})")
_DAMAGE = re.compile("file is not a database|disk image is malformed")
_CREDENTIALS = "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"


class StoreError(Exception):
    """The store cannot be written. `is_lasting` means that waiting will not help."""

    def __init__(
        self, message: str, *, is_lasting: bool = False, is_time_out: bool = False
    ) -> None:
        super().__init__(message)
        self.is_time_out = is_time_out
        self.is_lasting = is_lasting


def is_transient(error: BaseException) -> bool:
    """Whether the same request may well succeed in a moment. A time-out has waited enough."""
    if _has_cause(error, requests.Timeout) or "timed out" in str(error):
        return False
    status = _http_status(error)
    return status is not None and (status >= 500 or status == HTTPStatus.TOO_MANY_REQUESTS)


def explain(error: BaseException, store: Store) -> StoreError:
    if isinstance(error, StoreError):
        return error
    text = store.redact(" ".join(str(error).split())) or type(error).__name__
    status = _http_status(error)
    if status == HTTPStatus.UNAUTHORIZED:
        return StoreError(
            f"it refused the credentials (401); check {_CREDENTIALS}", is_lasting=True
        )
    if status == HTTPStatus.FORBIDDEN:
        return StoreError(
            "it denied access (403); check this user's permission on the experiment, "
            "and the server's --allowed-hosts",
            is_lasting=True,
        )
    if "password authentication failed" in text and status is None:
        return StoreError("the database refused the user or password in the URI", is_lasting=True)
    if store.sqlite_file and _DAMAGE.search(text):
        return StoreError("the file is damaged; delete it, to have it rebuilt", is_lasting=True)
    if "out-of-date database schema" in text:
        upgrade = f"`mlflow db upgrade {store.label}`"
        return StoreError(f"another release of MLflow made it; run {upgrade}", is_lasting=True)
    if isinstance(error, ImportError):
        return StoreError(f"its database driver is not installed ({text})", is_lasting=True)
    if _has_cause(error, requests.exceptions.SSLError):
        return StoreError(
            "TLS failed; check the URI and MLFLOW_TRACKING_SERVER_CERT_PATH", is_lasting=True
        )
    if _has_cause(error, requests.Timeout) or "timed out" in text:
        return StoreError("it did not answer in time", is_time_out=True)
    if _has_cause(error, requests.ConnectionError):
        return StoreError("it cannot be reached")
    if _has_cause(error, requests.exceptions.RetryError):
        return StoreError(f"it answers with HTTP status {status}")
    return StoreError(text[:_MOST_CHARACTERS].rstrip("."))


def _http_status(error: BaseException) -> int | None:
    """MLflow reports a status in three ways, depending on who answered."""
    if in_message := _STATUS_IN_MESSAGE.search(str(error)):
        return int(in_message[1])
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return int(error.response.status_code)
    if isinstance(error, MlflowException):
        return int(error.get_http_status_code())  # type: ignore[no-untyped-call]
    return None


def _has_cause(error: BaseException, kind: type[BaseException]) -> bool:
    return any(isinstance(cause, kind) for cause in _causes(error))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__

"""The instructions for a job. They are sent as a file, to keep secrets out of Ray's job record."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from gep_core.errors import GepError

SWEEP_LABEL = "gep.sweep"
FOLDER_LABEL = "gep.folder"

_FILE = "request.json"
_FORMAT = 1


class JobRequest(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format: int = _FORMAT
    job_id: str
    folder: str
    """The sweep's folder on the head node: absolute, or relative to the home folder."""
    sweep_file: str | None = None
    workers: int | None = None
    environment: dict[str, str] = {}

    @property
    def archive_name(self) -> str:
        return f"{self.job_id}.zip"

    def write(self, bundle: Path) -> None:
        (bundle / _FILE).write_text(self.model_dump_json(), encoding="utf-8")


def take_request(bundle: Path) -> JobRequest:
    """Reads the request and deletes it, since it may hold credentials."""
    text = (bundle / _FILE).read_bytes()
    (bundle / _FILE).unlink()
    try:
        request = JobRequest.model_validate_json(text)
    except ValidationError:
        request = None
    if request is None or request.format > _FORMAT:
        raise GepError("A newer gep-sweep sent this job. Install the same version on the cluster.")
    return request

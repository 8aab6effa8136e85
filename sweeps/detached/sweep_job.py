"""The job that `gep submit` starts on the head node. It runs `gep sweep` on the files sent."""

import os
import sys
from pathlib import Path

from cluster.jobs import leave_job_folder
from gep_core.errors import GepError
from gep_core.support.paths import user_path
from sweeps.detached.request import take_request


def main() -> None:
    bundle = Path.cwd()
    request = take_request(bundle)
    leave_job_folder()
    os.environ.update(request.environment)
    arguments = [
        "sweep",
        f"{bundle}/{request.sweep_file}",
        f"--out={user_path(request.folder).absolute()}",
        f"--address={os.environ.get('RAY_ADDRESS', 'auto')}",
        *([f"--workers={request.workers}"] if request.workers else []),
    ]
    # -P keeps the home folder, which might hold another `cluster` package, off the import path.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "sweeps", *arguments])


if __name__ == "__main__":
    try:
        main()
    except GepError as error:
        sys.exit(f"Error: {error}")

"""The releases' inputs. A release stores only the files that it adds or replaces."""

import shutil
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROGRAM = "study/public_names.py"


def version_of(folder):
    return tuple(map(int, folder.name.split(".")))


def folders_with(file):
    """The releases' folders that hold the file, oldest first."""
    return sorted((one for one in HERE.glob("[0-9]*") if (one / file).exists()), key=version_of)


def copy_study(release, into):
    """Lays the release's `study/` over those of the releases before it."""
    for folder in folders_with("study"):
        if version_of(folder) <= version_of(release):
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(folder / "study", into / "study", ignore=ignore, dirs_exist_ok=True)

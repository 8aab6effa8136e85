"""Lets a record offer methods whose work is done in a higher layer.

Users expect `scenario.save(path)` and `result.plot()`, but the records must not depend on the file
readers or on pandas. So such a method holds only its documentation, and looks its implementation up
here when it is called. Use this for those public conveniences alone.
"""

from importlib import import_module
from typing import Any, Literal

_Provider = Literal[
    "display.notebook",
    "io.scenario_file.frames",
    "io.scenario_file.replacing",
    "io.scenario_file.writing",
]


def provider(module: _Provider) -> Any:
    """Imports the module of `gep_core` that implements such a method."""
    return import_module(f"gep_core.{module}")

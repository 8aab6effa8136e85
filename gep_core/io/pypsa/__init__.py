"""Conversion between scenarios and PyPSA networks. `gep_core.pypsa` has the public names."""

from importlib.util import find_spec

from gep_core.errors import InputError

if find_spec("pypsa") is None:
    raise InputError(
        "PyPSA is not installed. From the project's folder, run: pip install '.[pypsa]'"
    )

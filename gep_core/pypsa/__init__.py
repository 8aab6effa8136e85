"""Scenarios as PyPSA networks, and back. It needs the `pypsa` extra."""

from importlib.util import find_spec

from gep_core.errors import InputError

if find_spec("pypsa") is None:
    raise InputError(
        "PyPSA is not installed. From the project's folder, run: pip install '.[pypsa]'"
    )

from gep_core.pypsa.exporting import ExportedNetwork, to_network
from gep_core.pypsa.importing import ImportedScenario, from_network

__all__ = ["ExportedNetwork", "ImportedScenario", "from_network", "to_network"]

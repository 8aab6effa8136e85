"""Converts scenarios to PyPSA networks and back. Needs the `pypsa` extra."""

from gep_core.io.pypsa.exporting import ExportedNetwork, to_network
from gep_core.io.pypsa.importing import ImportedScenario, from_network

__all__ = ["ExportedNetwork", "ImportedScenario", "from_network", "to_network"]

"""A power system and its future: the records, and their files."""

from gep_core.errors import InputWarning
from gep_core.scenario.demand import Condition, Season
from gep_core.scenario.loading import builtin_names, load_scenario, read_scenario
from gep_core.scenario.plants import Candidate, Existing, Plant, Profile
from gep_core.scenario.schema import Scenario
from gep_core.scenario.writing import write_scenario

__all__ = [
    "Candidate",
    "Condition",
    "Existing",
    "InputWarning",
    "Plant",
    "Profile",
    "Scenario",
    "Season",
    "builtin_names",
    "load_scenario",
    "read_scenario",
    "write_scenario",
]

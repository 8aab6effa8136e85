"""A power system and its future, as validated, frozen records. Nothing here reads a file."""

from gep_core.scenario.demand import Condition, Season
from gep_core.scenario.plants import Candidate, Existing, Plant, Profile
from gep_core.scenario.schema import Scenario, require_scenario

__all__ = [
    "Candidate",
    "Condition",
    "Existing",
    "Plant",
    "Profile",
    "Scenario",
    "Season",
    "require_scenario",
]

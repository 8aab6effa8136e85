"""Drafts a scenario file for a user's tables, with a placeholder for each value that they lack."""

from gep_core.io.drafting.sections import draft_scenario, list_technologies

__all__ = ["draft_scenario", "list_technologies"]

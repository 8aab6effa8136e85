"""Drafts a scenario file for a user's tables, with a placeholder for each value that they lack."""

from gep_core.io.drafting.sections import draft_scenario, stage_years

__all__ = ["draft_scenario", "stage_years"]

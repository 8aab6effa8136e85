"""Helpers that know nothing of power systems: paths, atomic writes and name matching."""

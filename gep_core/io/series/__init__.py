"""Hourly load and profiles, from tables at any time step to whole years of hours."""

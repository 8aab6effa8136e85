"""Reads load and profiles from tables with any time step, as whole years of hourly values."""

"""Hourly series."""

YEAR_LENGTHS = (8_736, 8_760, 8_784)

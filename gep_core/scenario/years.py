"""The possible numbers of hours in a year, and the most years that a series may hold."""

COMMON_YEAR = 2001
"""Any year without 29 February, in which to count days."""
DAY_HOURS = 24
YEAR_HOURS = 8_760
LEAP_YEAR_HOURS = 8_784
YEAR_LENGTHS = (52 * 168, YEAR_HOURS, LEAP_YEAR_HOURS)
MAX_WEATHER_YEARS = 50
MAX_SERIES_HOURS = MAX_WEATHER_YEARS * LEAP_YEAR_HOURS

"""Reads existing plants and candidates from the rows of a table."""

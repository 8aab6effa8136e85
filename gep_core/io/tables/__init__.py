"""Reads CSV files and workbooks as tables: cells, numbers, time stamps, headers and row filters."""

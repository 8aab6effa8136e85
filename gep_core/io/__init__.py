"""Reads and writes users' files in the forms that people save, and reports all mistakes at once."""

"""Sweep files, tuning, the ledger, tracking, statistics and the command line."""

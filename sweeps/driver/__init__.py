"""Runs a sweep: reuses the runs that the ledger holds, and has the pool compute the rest."""

"""Runs a sweep: replays what the ledger holds, and has the pool compute the rest."""

"""Tuning: Optuna proposes parameter sets, a race drops the losers, and a final picks the winner."""

"""Tuning: Optuna proposes parameter sets, a race drops the losers, and a final picks the winner.

`tuner` joins `sampling`, `race` and `final`, which run trials through `scoring`.
"""

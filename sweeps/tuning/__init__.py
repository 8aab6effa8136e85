"""Tuning: Optuna proposes parameter sets, a race drops the poor ones, and a final picks the best.

Start at `tuner`, which combines `sampling`, `race` and `final`. `scoring` runs their trials.
"""

"""Relaxations, which bound the optimum from below and guide the exact solver's pruning.

`relaxation` is the interface to both: `cost_curves` and `energy_balance`. They share the rest.
"""

"""The linear relaxation, which bounds the optimum from below and guides the solver's pruning."""

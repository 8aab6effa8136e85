"""The built-in algorithms, one to a module, and the `operators` that they share.

To add one:

1. Write a module here that defines `ALGORITHM = Algorithm(name, search, parameters, summary)`.
   `search(problem, params)` may be plain Python, as in docs/own-algorithm.md, or hand the run to
   compiled code, as `random.py` does in a few lines.
2. Name the module in `_BUILT_IN` in `gep_core/search/catalog.py`.

Commands, sweeps and tuning then offer it, and the tests hold it to `gep_core.testing`. An algorithm
of your own needs neither step: give `solve` its file.
"""

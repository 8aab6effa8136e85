"""Statistics of a comparison, from a plain DataFrame with one row for each run.

The frame's columns are `scenario`, `label` (algorithm and variant), `seed`, `cost` (infinite for a
run that is infeasible or failed, so that it ranks last), `failed`, `evaluations`, `cpu_seconds`,
`curve` (None if it was not read), and the scenario's `optimum` and `lower_bound` (NaN where
unknown). An optional column `best_known_cost` is the reference where no optimum is proven.
"""

"""The section on how the gap grows with a scenario's size."""

from functools import partial

import numpy as np
import pandas as pd

from dashboards.document import Chart, Section
from dashboards.figures.size import gap_against_size
from gep_core.suite.size import count_variables
from sweeps.report.data import SweepData
from sweeps.statistics.ranking import excess

FEWEST_SIZES = 3


def size_section(data: SweepData) -> Section:
    """It is empty unless the compared scenarios have several sizes."""
    title = "Gap against size"
    sizes = {best.scenario.name: count_variables(best.scenario) for best in data.best_plans}
    sizes = {name: size for name, size in sizes.items() if size}
    if data.comparison is None or len(set(sizes.values())) < FEWEST_SIZES:
        return Section(title, [])
    medians = median_gaps(data.comparison.progress, sizes)
    per_variable = data.sweep.settings.evaluations_per_variable
    budget = (
        "The budget is the same at every size; evaluations_per_variable would let it grow."
        if per_variable is None
        else f"The budget is {per_variable:,} evaluations for each variable."
    )
    chart = Chart(
        "gap_against_size",
        "The median run on each scenario, by its size",
        "A variable is one number of a plan. A hollow mark is measured from the best plan known,"
        " so the true gap may be larger. One on the upper edge means no feasible plan. A line joins"
        " the medians of the marks in each doubling of size, but scenarios differ in more than"
        f" their size. {budget}",
        partial(gap_against_size, data.drawn(medians), data.looks),
        data=medians,
    )
    return Section(title, [chart])


def median_gaps(runs: pd.DataFrame, sizes: dict[str, int]) -> pd.DataFrame:
    """A row for each scenario and variant. `excess` is infinite if most runs have no plan."""
    runs = runs[runs["scenario"].isin(sizes)]
    yardsticks = runs["optimum"].fillna(runs["best_known_cost"])
    measured = runs.assign(
        variables=runs["scenario"].map(sizes),
        yardstick=np.where(runs["optimum"].isna(), "best known", "optimum"),
        excess=excess(runs["cost"].to_numpy(), yardsticks.to_numpy()),
    )
    keys = ["scenario", "variables", "yardstick", "label"]
    return measured.groupby(keys, sort=False)["excess"].median().reset_index()

"""A rough CPU time for a sweep, from its sizes alone, so that `gep check` need compile nothing."""

import math
from statistics import fmean

from gep_core.operation.conditions import load_cases
from gep_core.operation.discretisation import discretise
from gep_core.operation.inventory import planned_plants
from gep_core.problem.decisions import bounds_of
from gep_core.problem.limits import limits_energy, operating_limits
from gep_core.problem.tree import by_node
from gep_core.scenario import Scenario
from gep_core.search.catalog import is_built_in
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.settings import SweepSettings

# One evaluation's time for each entry of a plan, fitted to hbmo and ga on eight scenarios. Larger
# plans cost more for each entry, since fewer of their stages have been evaluated before, and finer
# capacity steps more for each point, since fewer of their outage tables can be kept.
BASE_SECONDS = 3e-8
SECONDS_PER_ENTRY = 4.6e-10
TABLE_SECONDS, TABLE_EXPONENT = 7e-13, 1.5
START_EVALUATIONS = 2_000
"""A run's first evaluations find nothing cached yet, which costs as much as this many more."""

# With profile candidates, water, stores or limits on energy, a run's time goes to the fleets that
# it has not met before, and to their net loads. Fitted to hbmo and ga on seven scenarios.
NEW_FLEETS, NEW_FLEETS_EXPONENT = 3.5, 0.8
"""Where fleets are many, a stage sees NEW_FLEETS * evaluations ** NEW_FLEETS_EXPONENT of them."""
HOUR_SECONDS, STORE_HOUR_SECONDS = 4e-9, 3e-8
POINT_SECONDS, POINTS_TO_START = 4e-10, 100
ORDERS_UNDER_A_CAP = 3

PYTHON_SECONDS = 1e-4
"""For each evaluation. The examples' searches, pymoo's and mealpy's take from 35 to 220 µs."""


def estimate_cpu_seconds(sweep: Sweep) -> float:
    """At the speed of `hbmo` or `ga`, plus a typical time for each evaluation made from Python."""
    record = sweep.record
    variants = [one for one in record.algorithms for _ in one.labels]
    main, compared = record.settings, record.scenarios_in("compare")
    runs_at_each = record.planned_compare_runs // (1 + len(main.other_budgets))
    total = 0.0
    for scenarios, runs, algorithms, settings in (
        (record.scenarios_in("tune"), record.planned_tune_runs, record.tuned_algorithms, main),
        (compared, runs_at_each + record.planned_ablation_runs, variants, main),
        *((compared, runs_at_each, variants, main.at_budget(one)) for one in main.other_budgets),
    ):
        if runs:
            in_python = fmean(not is_built_in(one.origin.source) for one in algorithms)
            total += runs * fmean(
                _run_seconds(sweep.scenarios[one.name], settings, in_python) for one in scenarios
            )
    return total


def _run_seconds(scenario: Scenario, settings: SweepSettings, in_python: float) -> float:
    """`in_python` is the share of the runs whose algorithm is not compiled."""
    budget = settings.budget_on(scenario)
    columns = max(len(planned_plants(scenario)), 1)
    entry_seconds = BASE_SECONDS + SECONDS_PER_ENTRY * scenario.stage_count * columns
    # With futures, a plan has a row for each node of their tree, and each node is simulated.
    scenario = by_node(scenario)
    entries = scenario.stage_count * columns
    evaluations = budget.evaluations + START_EVALUATIONS
    seconds = evaluations * entries * entry_seconds
    if _simulates_each_fleet(scenario):
        seconds += _simulation_seconds(scenario, budget.evaluations)
    else:
        points = discretise(scenario).points
        seconds += evaluations * entries * TABLE_SECONDS * points**TABLE_EXPONENT
    seconds += in_python * PYTHON_SECONDS * budget.evaluations
    return min(seconds, settings.cpu_seconds or seconds)


def _simulates_each_fleet(scenario: Scenario) -> bool:
    return (
        bool(scenario.season)
        or limits_energy(scenario)
        or any(plant.kind in ("reservoir", "store") for plant in scenario.existing)
        or any(plant.kind != "thermal" for plant in planned_plants(scenario))
    )


def _simulation_seconds(scenario: Scenario, evaluations: int) -> float:
    plants, cases = [plant for _, plant in scenario.located_plants()], load_cases(scenario)
    kinds = [plant.kind for plant in plants]
    stores = {(p.storage_hours, p.round_trip_efficiency) for p in plants if p.kind == "store"}
    hours = sum(case.hours for case in cases) if scenario.demand.hourly else 0
    load_seconds = hours * (HOUR_SECONDS + STORE_HOUR_SECONDS * len(stores))

    has_water = "reservoir" in kinds
    periods = len(scenario.season_names) * len(cases) if has_water else len(scenario.season or [1])
    points = periods * (discretise(scenario).points + POINTS_TO_START)
    orders = (
        ORDERS_UNDER_A_CAP
        if any(each.is_dispatch_cap for each in operating_limits(scenario))
        else 1
    )
    fleet_seconds = POINT_SECONDS * points * kinds.count("thermal") * orders

    def met(most_units: list[int]) -> float:
        """How many combinations of these counts a run evaluates. It cannot exceed their number."""
        each = math.prod(1 / (most + 1) for most in most_units)
        return 1 / (each + 1 / (NEW_FLEETS * math.pow(evaluations, NEW_FLEETS_EXPONENT)))

    shaping = [plant.kind in ("profile", "store") for plant in planned_plants(scenario)]
    bounds = bounds_of(scenario)
    return sum(
        fleet_seconds * met(most.tolist()) + load_seconds * met(most[shaping].tolist())
        for most in (bounds.most_units - bounds.fewest_units).clip(0)
    )

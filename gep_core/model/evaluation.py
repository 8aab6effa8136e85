"""Prices one plan in full: its cost's parts, each stage's figures and every broken limit."""

from collections.abc import Iterator

import numpy as np

from gep_core.compiled import Floats, Ints
from gep_core.errors import GepError
from gep_core.model.finance import fixed_cost_per_year, present_values
from gep_core.model.fleet import all_plants, existing_units
from gep_core.model.limits import SLACK
from gep_core.model.load import hourly_load_mw, output_mw
from gep_core.model.plan import (
    Constraint,
    PlanLike,
    PricedPlan,
    PricedStage,
    Violation,
    plan_array,
    plan_tuple,
)
from gep_core.model.simulation import Production, simulate
from gep_core.model.system import System, system_of
from gep_core.scenario import Scenario

_ROUNDING = 1e-9


def evaluate(scenario: Scenario, plan: PlanLike | None = None) -> PricedPlan:
    """Prices a plan of units built by stage and candidate; without one, nothing is built."""
    system = system_of(scenario)
    shape = system.max_builds.shape
    builds = np.zeros(shape, np.int64) if plan is None else plan_array(plan, shape)
    new_units = builds.cumsum(axis=0)
    units = np.hstack([existing_units(scenario), new_units])
    simulation = simulate(system, new_units)

    finance = present_values(scenario)
    investment = float((finance.investment * builds).sum())
    salvage = float((finance.salvage * builds).sum())
    operation = float((finance.yearly * _yearly_cost(scenario, system, units, simulation)).sum())
    is_total = scenario.costs.objective == "total"
    stages = _stages(scenario, system, units, simulation)
    violations = tuple(
        violation
        for index, stage in enumerate(stages)
        for violation in _violations(scenario, index, stage, builds[index].tolist())
    )
    return PricedPlan(
        plan=plan_tuple(builds),
        cost=investment + operation - salvage if is_total else investment,
        investment=investment,
        operation=operation,
        salvage=salvage,
        feasible=not violations,
        violations=violations,
        stages=stages,
        grid_step_mw=None
        if scenario.simulation.grid_step_mw is None
        else system.discretisation.step_mw,
    )


def confirm(
    scenario: Scenario, plan: PlanLike, cost: float, violation: float, finder: str
) -> PricedPlan:
    """Evaluates a plan that was found with `stage_cost`, and fails if the two disagree on it."""
    priced = evaluate(scenario, plan)
    system = system_of(scenario)
    # `stage_cost` drops the least likely outages, in which all demand might go unserved.
    dearest = system.fleet.merit_order["cost_per_mwh"].max(initial=system.unserved_cost_per_mwh)
    demand_mwh = [stage.demand_mwh for stage in priced.stages]
    at_stake = dearest * (system.stages["energy_weight"] @ demand_mwh)
    rounding = _ROUNDING * (priced.investment + priced.operation + priced.salvage + at_stake / 10)
    is_feasible_alike = violation < _ROUNDING if priced.feasible else violation > 0
    if abs(priced.cost - cost) <= rounding and is_feasible_alike:
        return priced
    found, full = (
        "feasible" if is_so else "infeasible" for is_so in (violation == 0, priced.feasible)
    )
    written = "/".join(",".join(map(str, builds)) for builds in priced.plan)
    raise GepError(
        f"{scenario.name}: {finder} priced its plan at {cost:.12g} ({found}), but the full "
        f"simulation gives {priced.cost:.12g} ({full}). That is a fault in gep-sweep: please "
        f"report it with the scenario and the plan, {written}."
    )


def _yearly_cost(scenario: Scenario, system: System, units: Ints, simulation: Production) -> Floats:
    """By stage (eq. 5)."""
    fixed = units * [fixed_cost_per_year(plant) for plant in all_plants(scenario)]
    running = -np.diff(simulation.unserved_mwh) * system.fleet.merit_order["cost_per_mwh"]
    unserved = simulation.unserved_mwh[:, -1] * system.unserved_cost_per_mwh
    cost: Floats = fixed.sum(axis=1) + running.sum(axis=1) + unserved
    return cost


def _served_mwh(scenario: Scenario, system: System, units: Ints, simulation: Production) -> Floats:
    """By stage and plant. Profile plants share each hour's spill in proportion to their output."""
    served = np.zeros(units.shape)
    order = system.fleet.merit_order["plant"]
    np.put_along_axis(served, order, -np.diff(simulation.unserved_mwh), axis=1)
    plants = all_plants(scenario)
    columns = [column for column, plant in enumerate(plants) if plant.profile is not None]
    if columns:
        outputs_mw = np.array([output_mw(plants[column]) for column in columns])
        offered_mw = units[:, columns] @ outputs_mw
        taken_mw = np.minimum(offered_mw, hourly_load_mw(scenario))
        used = np.divide(taken_mw, offered_mw, out=np.ones_like(taken_mw), where=offered_mw > 0)
        served[:, columns] = units[:, columns] * (used @ outputs_mw.T)
    return served


def _stages(
    scenario: Scenario, system: System, units: Ints, simulation: Production
) -> tuple[PricedStage, ...]:
    plants = all_plants(scenario)
    fuels = list(dict.fromkeys(plant.fuel for plant in plants))
    fuel_of_plant = np.array([fuels.index(plant.fuel) for plant in plants], np.int64)
    plant_mw = units * np.array([plant.capacity_mw for plant in plants], dtype=float)
    firm_mw = (plant_mw * [plant.capacity_credit for plant in plants]).sum(axis=1)
    served_mwh = _served_mwh(scenario, system, units, simulation)
    if scenario.demand.hourly is None:
        demand_mwh = simulation.unserved_mwh[:, 0]
    else:
        demand_mwh = hourly_load_mw(scenario).sum(axis=1)

    def by_fuel(by_plant: Floats) -> dict[str, float]:
        sums = np.bincount(fuel_of_plant, by_plant, len(fuels))
        return dict(zip(fuels, sums.tolist(), strict=True))

    return tuple(
        PricedStage(
            capacity_mw=capacity_mw,
            reserve_margin=float(firm_mw[stage] / scenario.demand.peak_mw[stage] - 1.0),
            lolp=float(simulation.lolp[stage]),
            eens_mwh=float(simulation.unserved_mwh[stage, -1]),
            demand_mwh=float(demand_mwh[stage]),
            fuel_shares=by_fuel(plant_mw[stage] / (capacity_mw or 1.0)),
            energy_mwh=by_fuel(served_mwh[stage]),
        )
        for stage, capacity_mw in enumerate(plant_mw.sum(axis=1).tolist())
    )


def _violations(
    scenario: Scenario, index: int, stage: PricedStage, builds: list[int]
) -> Iterator[Violation]:
    def outside(
        constraint: Constraint, value: float, low: float, high: float, subject: str | None = None
    ) -> Iterator[Violation]:
        if not low - SLACK <= value <= high + SLACK:
            yield Violation(index + 1, constraint, value, low if value < low else high, subject)

    limits = scenario.limits
    for plant, built in zip(scenario.candidate, builds, strict=True):
        yield from outside("build_limit", built, 0, plant.max_per_stage[index], plant.name)
    for fuel, (least, most) in limits.fuel_mix.items():
        yield from outside("fuel_mix", stage.fuel_shares.get(fuel, 0.0), least, most, fuel)
    yield from outside("reserve_margin", stage.reserve_margin, *limits.reserve_margin)
    if limits.max_lolp is not None:
        yield from outside("lolp", stage.lolp, 0.0, limits.max_lolp)

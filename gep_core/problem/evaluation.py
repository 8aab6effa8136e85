"""Prices one plan in full: its cost's parts, each stage's figures and every broken limit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gep_core.errors import GepError
from gep_core.operation.fleet import all_plants, existing_units
from gep_core.operation.load import output_mw
from gep_core.operation.simulation import Production, Simulator, hourly_net_load
from gep_core.operation.system import System, system_of
from gep_core.problem.finance import fixed_cost_per_year
from gep_core.problem.limits import SLACK
from gep_core.problem.plan import (
    Constraint,
    PlanLike,
    PricedPlan,
    PricedStage,
    Violation,
    plan_array,
    plan_tuple,
)
from gep_core.scenario import Scenario
from gep_core.support.arrays import Floats, Ints

_ROUNDING = 1e-9


def evaluate(scenario: Scenario, plan: PlanLike | None = None) -> PricedPlan:
    """Prices a plan of units built by stage and candidate; without one, nothing is built."""
    system = system_of(scenario)
    shape = system.max_builds.shape
    builds = np.zeros(shape, np.int64) if plan is None else plan_array(plan, shape)
    new_units = builds.cumsum(axis=0)
    units = np.hstack([existing_units(scenario), new_units])
    simulator = Simulator(system)
    years = [simulator.simulate(stage, standing) for stage, standing in enumerate(new_units)]

    finance = system.finance
    investment = float((finance.investment * builds).sum())
    salvage = float((finance.salvage * builds).sum())
    operation = float((finance.yearly * _yearly_cost(scenario, system, units, years)).sum())
    is_total = scenario.costs.objective == "total"
    is_coarse = scenario.simulation.grid_step_mw is not None
    stages = tuple(_stages(scenario, system, units, years))
    violations = tuple(
        violation
        for index, stage in enumerate(stages)
        for violation in _violations(scenario, system, index, stage, builds)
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
        grid_step_mw=system.discretisation.step_mw if is_coarse else None,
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


def _yearly_cost(
    scenario: Scenario, system: System, units: Ints, years: list[Production]
) -> Floats:
    """By stage (eq. 5)."""
    fixed = units * [fixed_cost_per_year(plant) for plant in all_plants(scenario)]
    running = [year.thermal_mwh for year in years] * system.fleet.merit_order["cost_per_mwh"]
    unserved_mwh = np.array([year.reliability.unserved_mwh for year in years])
    cost: Floats = (
        fixed.sum(axis=1) + running.sum(axis=1) + unserved_mwh * system.unserved_cost_per_mwh
    )
    return cost


class _HourlyBalance(NamedTuple):
    served_mwh: Floats
    """By stage and plant: for profile plants and stores."""
    curtailed_mwh: Floats
    storage_output_mwh: Floats


def _hourly_balance(scenario: Scenario, system: System, units: Ints) -> _HourlyBalance:
    """Profile plants share each hour's spill by their output, and a store's plants by capacity."""
    load, plants = system.load, all_plants(scenario)
    balance = _HourlyBalance(np.zeros(units.shape), np.zeros(len(units)), np.zeros(len(units)))
    profiles = [column for column, plant in enumerate(plants) if plant.kind == "profile"]
    stores = np.flatnonzero(load.stores.store_of_plant >= 0)
    if not profiles and len(stores) == 0:
        return balance
    outputs_mw = np.array([output_mw(plants[column]) for column in profiles])
    outputs_mw = outputs_mw.reshape(len(profiles), len(load.shape))
    store_of = load.stores.store_of_plant[stores]
    for stage, standing in enumerate(units):
        store_mw = standing[stores] * [plants[column].capacity_mw for column in stores]
        shares = store_mw / np.maximum(np.bincount(store_of, store_mw)[store_of], 1e-300)
        for index, (start, hours, _, chance) in enumerate(load.periods.cases.tolist()):
            net_mw = hourly_net_load(system, stage, standing[len(scenario.existing) :], index)
            unit_mw = outputs_mw[:, start : start + hours]
            offered_mw, spilled_mw = standing[profiles] @ unit_mw, -net_mw[-1].clip(max=0)
            used = 1 - np.divide(spilled_mw, offered_mw, out=np.zeros(hours), where=offered_mw > 0)
            given_mw = -np.diff(net_mw, axis=0)
            balance.served_mwh[stage, profiles] += chance * standing[profiles] * (unit_mw @ used)
            balance.served_mwh[stage, stores] += chance * shares * given_mw.sum(axis=1)[store_of]
            balance.curtailed_mwh[stage] += chance * spilled_mw.sum()
            balance.storage_output_mwh[stage] += chance * given_mw.clip(0).sum()
    return balance


def _stages(
    scenario: Scenario, system: System, units: Ints, years: list[Production]
) -> Iterator[PricedStage]:
    plants = all_plants(scenario)
    plant_mw = units * np.array([plant.capacity_mw for plant in plants], dtype=float)
    firm_mw = (plant_mw * [plant.capacity_credit for plant in plants]).sum(axis=1)
    fuels, names = [plant.fuel for plant in plants], [plant.name for plant in plants]
    balance = _hourly_balance(scenario, system, units)
    for stage, (year, capacity_mw) in enumerate(
        zip(years, plant_mw.sum(axis=1).tolist(), strict=True)
    ):
        thermal, served_mwh = system.fleet.merit_order[stage], balance.served_mwh[stage]
        served_mwh[thermal["plant"]] = year.thermal_mwh
        served_mwh[system.reservoirs.plants[stage]["plant"]] = year.reservoir_mwh
        demand_mwh = float(system.stages[stage]["demand_mwh"])
        unserved_mwh, lolp, lole_hours = year.reliability
        other_mwh = float(year.thermal_mwh @ ~thermal["is_renewable"]) + unserved_mwh
        yield PricedStage(
            capacity_mw=capacity_mw,
            reserve_margin=float(firm_mw[stage] / scenario.demand.peak_mw[stage] - 1.0),
            lolp=lolp,
            eens_mwh=unserved_mwh,
            demand_mwh=demand_mwh,
            fuel_shares=_summed(fuels, plant_mw[stage] / (capacity_mw or 1.0)),
            energy_mwh=_summed(fuels, served_mwh),
            co2_t=float(year.thermal_mwh @ thermal["co2_t_per_mwh"]),
            renewable_share=1.0 - other_mwh / (demand_mwh or 1.0),
            lole_hours=lole_hours,
            plant_energy_mwh=_summed(names, served_mwh),
            curtailed_mwh=float(balance.curtailed_mwh[stage]),
            storage_output_mwh=float(balance.storage_output_mwh[stage]),
            storage_loss_mwh=max(
                0.0, -float(served_mwh @ (system.load.stores.store_of_plant >= 0))
            ),
        )


def _summed(labels: list[str], by_plant: Floats) -> dict[str, float]:
    sums = dict.fromkeys(labels, 0.0)
    for label, amount in zip(labels, by_plant.tolist(), strict=True):
        sums[label] += amount
    return sums


def _violations(
    scenario: Scenario, system: System, index: int, stage: PricedStage, builds: Ints
) -> list[Violation]:
    violations = []

    def check(
        constraint: Constraint,
        value: float,
        low: float = -math.inf,
        high: float = math.inf,
        subject: str | None = None,
        slack: float = SLACK,
    ) -> None:
        if not low - slack <= value <= high + slack:
            limit = low if value < low else high
            violations.append(Violation(index + 1, constraint, value, limit, subject))

    limits, terms = scenario.limits, system.stages[index]
    built, standing = builds[index].tolist(), builds[: index + 1].sum(axis=0).tolist()
    for plant, now, in_all in zip(scenario.candidate, built, standing, strict=True):
        check("build_limit", now, 0, plant.max_per_stage[index], plant.name)
        if plant.max_total is not None:
            check("build_limit", in_all, 0, plant.max_total, plant.name)
    for fuel, (least, most) in limits.fuel_mix.items():
        check("fuel_mix", stage.fuel_shares.get(fuel, 0.0), least, most, fuel)
    check("reserve_margin", stage.reserve_margin, *limits.reserve_margin)
    if limits.max_lolp is not None:
        check("lolp", stage.lolp, high=limits.max_lolp)
    check("co2", stage.co2_t, high=float(terms["max_co2_t"]), slack=terms["co2_slack_t"])
    check("renewable_share", stage.renewable_share, low=float(terms["min_renewable_share"]))
    check(
        "unserved_energy",
        stage.eens_mwh / (stage.demand_mwh or 1.0),
        high=system.max_unserved_share,
    )
    return violations

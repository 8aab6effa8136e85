"""A system with its variations: which factors are choices, and which plan a report leads with."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import median_high
from typing import TYPE_CHECKING

import numpy as np

from gep_core.exact import Reference
from sweeps.sweep_file.factors import FactorValue
from sweeps.sweep_file.records import ScenarioRecord

if TYPE_CHECKING:
    from sweeps.report.data import BestPlan, SweepData

LIMITS = {
    **{key: key for key in ("max_lolp", "max_lole_days", "reserve_margin")},
    **dict.fromkeys(("max_co2_t", "co2_cap_factor"), "max_co2_t"),
    **dict.fromkeys(("min_renewable_share", "renewable_share_factor"), "min_renewable_share"),
}
"""For each named factor that varies a limit: that limit's key in the scenario."""
_MOST_LETTERS_IN_A_HEADLINE = 60


def limit_of(factor: str) -> str | None:
    """The key under `[limits]` that a factor varies, if any."""
    return factor.split(".")[1] if factor.startswith("limits.") else LIMITS.get(factor)


def value_text(value: FactorValue) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(value_text(item).replace(',', '') for item in value)}]"
    # Below 10,000 there is no thousands separator, since the number may be a year.
    return f"{value:,.12g}" if abs(value) >= 10_000 else f"{value:.12g}"


def values_text(values: Mapping[str, FactorValue]) -> str:
    return ", ".join(f"{factor} = {value_text(value)}" for factor, value in values.items())


def in_order(factor: str, values: Iterable[FactorValue]) -> list[FactorValue]:
    """The distinct values, rising. A limit's go from loose to strict. Lists count by their mean."""
    limit = limit_of(factor) or ""

    def place(value: FactorValue) -> tuple[float, ...]:
        numbers = np.ravel(value)
        if limit in ("reserve_margin", "fuel_mix") and isinstance(value, tuple):
            return numbers[0], -numbers[1]
        return (-numbers.mean() if limit.startswith("max_") else numbers.mean(),)

    return sorted(dict.fromkeys(values), key=place)


@dataclass(frozen=True)
class Variation:
    record: ScenarioRecord
    best: "BestPlan | None"
    reference: Reference
    run_costs: list[float]
    """Infinite for a run that found no feasible plan."""

    @property
    def factors(self) -> dict[str, FactorValue]:
        return self.record.factors

    @property
    def limits(self) -> dict[str, FactorValue]:
        return {factor: value for factor, value in self.factors.items() if limit_of(factor)}

    @property
    def status(self) -> str:
        if self.best:
            return "optimal" if self.best.is_optimal else "unproven"
        if self.reference.status == "infeasible":
            return "infeasible"
        return "no plan found" if self.run_costs else "not run"

    @property
    def lower_bound(self) -> float:
        """No plan costs less. NaN if nothing is proven."""
        if self.best and self.best.is_optimal:
            return self.best.cost
        bounds = (self.reference.optimum, self.reference.lower_bound)
        return next((bound for bound in bounds if bound), math.nan)

    @property
    def search_noise(self) -> float:
        """How far the median feasible run ended above the best plan. NaN with only one such run."""
        if self.best and self.best.is_optimal:
            return 0.0
        costs = [cost for cost in self.run_costs if cost < math.inf]
        return median_high(costs) - min(costs) if len(costs) > 1 else math.nan


@dataclass(frozen=True)
class System:
    """One scenario of the sweep file, with all its variations in the comparison."""

    base: str
    variations: list[Variation]

    @cached_property
    def plans(self) -> list["BestPlan"]:
        return [one.best for one in self.variations if one.best]

    @cached_property
    def design(self) -> list[Variation]:
        """The variations of one `vary` table. Those held out of tuning may have other factors."""
        counts = Counter(tuple(one.factors) for one in self.variations)
        factors = max(counts, key=lambda keys: counts[keys])
        return [one for one in self.variations if tuple(one.factors) == factors]

    @cached_property
    def levels(self) -> dict[str, list[FactorValue]]:
        """The values of each factor that has several."""
        levels = {
            factor: in_order(factor, (one.factors[factor] for one in self.design))
            for factor in self.design[0].factors
        }
        return {factor: values for factor, values in levels.items() if len(values) > 1}

    @property
    def is_grid(self) -> bool:
        return math.prod(map(len, self.levels.values())) == len(self.design)

    @cached_property
    def _places(self) -> dict[str, dict[FactorValue, float]]:
        """Each value's place among those of its factor, from 0 to 1."""
        return {
            factor: {value: place / (len(values) - 1) for place, value in enumerate(values)}
            for factor, values in self.levels.items()
        }

    @property
    def plans_by_value(self) -> list["BestPlan"]:
        """Sampled variations come in random order, so they are sorted to show trends."""
        if self.is_grid:
            return self.plans
        places = self._places
        ordered = sorted(
            self.design, key=lambda one: [places[key][one.factors[key]] for key in places]
        )
        ordered += [
            one for one in self.variations if one.factors.keys() != ordered[0].factors.keys()
        ]
        return [one.best for one in ordered if one.best]

    @cached_property
    def central(self) -> Variation:
        """Of the variations that have a plan, the nearest to the scenario as it is written."""
        places = self._places
        centre = {factor: places[factor][self._central_value(factor)] for factor in places}

        def distance(one: Variation) -> float:
            if one.factors.keys() != self.design[0].factors.keys():
                return math.inf if one.factors else 0.0
            return sum((places[key][one.factors[key]] - centre[key]) ** 2 for key in places)

        return min(self.variations, key=lambda one: (one.best is None, distance(one)))

    @property
    def central_in_design(self) -> Variation:
        is_outside = self.central.factors.keys() != self.design[0].factors.keys()
        return self.design[0] if is_outside else self.central

    @property
    def lead(self) -> "BestPlan":
        """The plan that the verdict names and the figures show. The system must have a plan."""
        assert self.central.best
        return self.central.best

    def _central_value(self, factor: str) -> FactorValue:
        values = self.levels[factor]
        for one in self.design:
            if factor in one.record.as_written:
                return one.factors[factor]
        if (neutral := _neutral_value(factor)) is not None:
            return min(values, key=lambda value: abs(np.mean(value) - neutral))
        return values[0] if limit_of(factor) and self.is_grid else values[(len(values) - 1) // 2]

    @property
    def _changes(self) -> dict[str, FactorValue]:
        """The factors in which the central variation differs from the scenario as it is written."""
        record = self.central.record
        return {
            factor: value
            for factor, value in record.factors.items()
            if factor not in record.as_written and value != _neutral_value(factor)
        }

    @property
    def is_as_written(self) -> bool:
        """Whether the central variation is the scenario itself, under another name."""
        return not self._changes

    @property
    def lead_name(self) -> str:
        """The central variation, for a headline. Its cost must not pass for the scenario's own."""
        if len(changes := values_text(self._changes)) > _MOST_LETTERS_IN_A_HEADLINE:
            return f"one variation of {self.base}"
        return f"{self.base} with {changes}" if changes else self.base


def _neutral_value(factor: str) -> float | None:
    """The value that changes no scenario, if the factor has one."""
    name = factor.partition(".")[0]
    return 1.0 if name.endswith("_factor") else 0.0 if name == "demand_growth" else None


def find_systems(data: "SweepData") -> list[System]:
    best_plans = {best.scenario.name: best for best in data.best_plans}
    costs = {name: list(runs) for name, runs in data.runs.groupby("scenario")["cost"]}
    by_base: dict[str, list[Variation]] = {}
    for record in data.sweep.scenarios_in("compare"):
        reference = data.references.get(record.name, Reference(status="unknown"))
        variation = Variation(
            record, best_plans.get(record.name), reference, costs.get(record.name, [])
        )
        by_base.setdefault(record.base, []).append(variation)
    return [System(base, variations) for base, variations in by_base.items()]

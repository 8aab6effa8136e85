"""What every limit provides, and the two kinds of limit.

A `CapacityLimit` is linear in the units standing, so checking it is free. An `OperatingLimit` is on
a figure of the simulation.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from gep_core.operation.conditions import total_peak_mw
from gep_core.operation.inventory import all_plants
from gep_core.operation.running_costs import co2_t_per_mwh
from gep_core.problem.limits.best_case import BestCase
from gep_core.problem.plan import PricedStage, Violation
from gep_core.scenario import Scenario
from gep_core.support.arrays import Floats, Ints
from gep_core.support.wording import apart_from

SLACK = 1e-9
"""Limits include their ends, with this much room for rounding."""


class Limit(ABC):
    """One kind of limit, as one scenario states it. Stages are counted from 0."""

    key: ClassVar[str]
    """Its key under [limits] in a scenario file."""
    constraint: ClassVar[str]
    """The `constraint` of its violations."""
    name: ClassVar[str]
    """Its name in a sentence, such as "the CO2 cap"."""
    is_reliability: ClassVar[bool] = False
    """True for a limit on reliability, which messages list first."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @property
    def is_stated(self) -> bool:
        return getattr(self.scenario.limits, self.key) not in (None, {})

    @property
    def can_bind(self) -> bool:
        """False only where it is certain that no plan breaks the limit."""
        return True

    @property
    def is_active(self) -> bool:
        return self.is_stated and self.can_bind

    @abstractmethod
    def describe(self) -> Iterable[str]:
        """Phrases for the list of limits in `gep check`."""

    @abstractmethod
    def violations(self, stage: int, figures: PricedStage, plan: Ints) -> Iterable[Violation]:
        """How one stage of a fully evaluated plan breaks the limit."""

    @abstractmethod
    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        """A sentence for `gep evaluate`."""

    def obstacles(self, best: BestCase) -> Iterable[str]:
        """Why no fleet can keep the limit in `best.stage`, if arithmetic alone shows that.

        Each text follows the words "Stage 3", and ends with a remedy.
        """
        return ()

    def _outside(
        self,
        stage: int,
        value: float,
        ends: tuple[float, float],
        subject: str | None = None,
        slack: float = SLACK,
    ) -> Iterator[Violation]:
        low, high = ends
        if not low - slack <= value <= high + slack:
            yield Violation(
                stage + 1, self.constraint, value, low if value < low else high, subject
            )


def side_of(violation: Violation) -> str:
    return "is below the minimum" if violation.value < violation.limit else "is above the maximum"


def percentages(violation: Violation) -> tuple[str, str]:
    """The value as a percentage, and a text such as "is above the maximum of 5%."."""
    value, limit = 100 * violation.value, 100 * violation.limit
    written = np.format_float_positional(limit, 12, trim="-")
    return f"{apart_from(value, limit)}%", f"{side_of(violation)} of {written}%."


class CapacityRow(NamedTuple):
    """A stage keeps it if `unit_mw @ (units of each plant) + constant_mw[stage] <= 0`."""

    unit_mw: Floats
    constant_mw: Floats
    requirements: list[str]
    """By stage: what the row asks, in words that follow "stage 3"."""
    name: str = ""
    """Its name in a sentence, such as "the reserve floor", if its limit has several rows."""


class CapacityLimit(Limit):
    @abstractmethod
    def rows(self) -> Iterable[CapacityRow]:
        """Repair, the exact solver and the relaxations all work from these."""

    @property
    def forbids_empty_fleet(self) -> bool:
        """True if an empty fleet breaks it so slightly that solvers need an extra row for that."""
        return False

    @property
    def _nameplate_mw(self) -> Floats:
        return np.array([plant.capacity_mw for plant in all_plants(self.scenario)], dtype=float)

    @property
    def _peak_mw(self) -> Floats:
        return total_peak_mw(self.scenario)


class Measure(NamedTuple):
    """What an `OperatingLimit` limits, in terms of a year's figures. Higher is always worse.

        constant + (plant_weights @ energy of each thermal plant + figure) / divisor

    For a floor it is the negative of what the user sees.
    """

    figure: Literal["lolp", "unserved_mwh", "co2_t", "lole_days"] | None = None
    plant_weights: Floats | None = None
    """By plant, and none below zero."""
    constant: float = 0.0
    is_share_of_demand: bool = False
    """The divisor is the year's demand if this is true, and otherwise 1."""


class Threshold(NamedTuple):
    """A measure above `ceiling` adds (measure - start - slack) / scale to a plan's violation.

    Searches rank infeasible plans by that, so their seeded runs depend on it to the last bit.
    """

    ceiling: float
    start: float
    slack: float = 0.0
    scale: float = 1.0


class EnergyRow(NamedTuple):
    """`plant_weights @ energy of each plant + unserved_weight * unserved energy <= most`."""

    plant_weights: Floats
    unserved_weight: float
    most: float


class OperatingLimit(Limit):
    is_floor: ClassVar[bool] = False
    is_probability: ClassVar[bool] = False
    """True if measure / `Threshold.scale` is a share that falls about exponentially with MW."""
    is_dispatch_cap: ClassVar[bool] = False
    """True for the CO2 cap alone, which the dispatch itself works to keep."""
    requirement: ClassVar[str]
    """What it asks, in words that follow "Stage 3", with {} for its value."""

    @property
    @abstractmethod
    def measure(self) -> Measure:
        """Searches, the exact solver and the relaxations all work from this."""

    @abstractmethod
    def value_in(self, figures: PricedStage) -> float:
        """The same quantity as the user sees it, from a full evaluation."""

    @abstractmethod
    def format_value(self, value: float) -> str:
        """Formats a result of `value_in` for a message, with its unit."""

    @property
    def favours_building(self) -> bool:
        """True only if no further unit can make the measure worse."""
        return False

    @property
    def sign(self) -> float:
        """-1 for a floor and 1 for a ceiling: the measure is this times `value_in`."""
        return -1.0 if self.is_floor else 1.0

    @property
    def remedy(self) -> str:
        return f"{'lower' if self.is_floor else 'raise'} {self.key}"

    def stated_value(self, stage: int) -> float:
        """The value that the scenario gives."""
        stated = getattr(self.scenario.limits, self.key)
        return float(stated[stage] if isinstance(stated, tuple) else stated)

    @property
    def stated_values(self) -> list[float]:
        return [self.stated_value(stage) for stage in range(self.scenario.stage_count)]

    def slack(self, stage: int) -> float:
        return SLACK

    def threshold(self, stage: int, demand_mwh: float) -> Threshold:
        ceiling = self.sign * self.stated_value(stage) + self.slack(stage)
        return Threshold(ceiling, ceiling)

    def violations(self, stage: int, figures: PricedStage, plan: Ints) -> Iterable[Violation]:
        ends = (
            (self.stated_value(stage), np.inf)
            if self.is_floor
            else (-np.inf, self.stated_value(stage))
        )
        return self._outside(stage, self.value_in(figures), ends, slack=self.slack(stage))

    def describe_violation(self, violation: Violation, plan: Ints) -> str:
        value, limit = self.format_value(violation.value), self.format_value(violation.limit)
        return f"{self.name}: {value} {side_of(violation)} of {limit}."

    def describe_requirement(self, stage: int) -> str:
        return self.requirement.format(self.format_value(self.stated_value(stage)))

    @cached_property
    def energy_weights(self) -> Floats | None:
        """By plant: what one MWh adds to the measure's sum. None if that does not depend on it."""
        measure, plants = self.measure, all_plants(self.scenario)
        if measure.figure != "co2_t":
            return measure.plant_weights
        rates = np.array([co2_t_per_mwh(self.scenario, plant) for plant in plants])
        return rates if measure.plant_weights is None else rates + measure.plant_weights

    def energy_row(self, stage: int, demand_mwh: float, rounding: float = 0.0) -> EnergyRow:
        """Its row in a relaxation and in the screening, for a limit with `energy_weights`.

        `rounding` is the share of demand that the caller allows for rounding error.
        """
        assert self.energy_weights is not None
        measure = self.measure
        most = self.threshold(stage, demand_mwh).ceiling - measure.constant
        if measure.is_share_of_demand:
            most = (most + rounding) * demand_mwh
        return EnergyRow(self.energy_weights, float(measure.figure == "unserved_mwh"), most)

    def most_unserved_mwh(
        self, stage: int, demand_mwh: float, highest_mwh: float, rounding: float
    ) -> float:
        """The most that can go unserved in a stage that keeps the limit.

        `highest_mwh` is a year at the highest load, and `rounding` is the share of demand that the
        caller allows for rounding error.
        """
        return np.inf


def most_unserved_mwh(
    limits: Iterable[OperatingLimit],
    stage: int,
    demand_mwh: float,
    highest_mwh: float,
    rounding: float,
) -> float:
    """The least `OperatingLimit.most_unserved_mwh` of these limits."""
    each = (limit.most_unserved_mwh(stage, demand_mwh, highest_mwh, rounding) for limit in limits)
    return min(each, default=np.inf)

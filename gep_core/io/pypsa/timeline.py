"""Converts a network's snapshots to whole years of hours, and its investment periods to stages."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import ValidationError
from scipy.optimize import brentq

from gep_core.io.pypsa.conventions import Network
from gep_core.io.pypsa.conversion_log import ConversionLog
from gep_core.scenario.quantities import MAX_STAGES, MAX_YEARS
from gep_core.scenario.schema import Horizon
from gep_core.scenario.years import LEAP_YEAR_HOURS, MAX_SERIES_HOURS, YEAR_HOURS, YEAR_LENGTHS
from gep_core.support.arrays import Floats, Ints

_SLACK_HOURS = 6
"""How far snapshots may miss a whole year, as with rounded weights or an inclusive end date."""
_WEIGHT_TOLERANCE = 0.01
_SHAPE_TOLERANCE = 0.02


class _Period(NamedTuple):
    rows: Ints
    durations: Floats
    """The hours for which each snapshot stands."""
    year_hours: tuple[int, ...]
    counted_years: float
    """How many years of running costs PyPSA's snapshot weights add up to in this period."""
    is_repeated: bool = False
    """Whether the snapshots last less than a year, and are repeated to fill one."""


class NetworkTimeline:
    """A network's periods and snapshots. Without investment periods, it is one period of a year."""

    def __init__(self, network: Network, own: dict[str, Any], log: ConversionLog) -> None:
        self._log, self._weights = log, network.snapshot_weightings
        self.has_periods = isinstance(network.snapshots, pd.MultiIndex)
        self._has_storage = not (network.storage_units.empty and network.stores.empty)
        self._times = network.snapshots.get_level_values(-1)
        starts = np.zeros(len(self._times), int)
        if self.has_periods:
            starts = network.snapshots.get_level_values(0)
        self.starts: list[int] = sorted({int(start) for start in starts})
        self._periods = self._of_one_length(
            [self._measure(np.flatnonzero(starts == start), own) for start in self.starts]
        )
        self.year_hours = self._periods[0].year_hours
        self.counted_years = np.array([period.counted_years for period in self._periods])
        self._note_counted_years()
        self._period_weights = pd.DataFrame({"objective": [1.0], "years": [1.0]})
        if self.has_periods:
            self._period_weights = network.investment_period_weightings.reindex(self.starts)
        lengths = self._period_lengths()
        step = math.gcd(*lengths)
        self.period_of_stage = np.arange(len(lengths)).repeat(np.array(lengths) // step)
        if len(self.period_of_stage) > len(lengths):
            log.note(
                f"The periods differ in length, so they are cut into {step}-year stages. "
                "Only a period's first stage may build."
            )
        self.horizon = self._horizon(lengths, own.get("horizon"))

    def by_period(self, values: Floats) -> Floats:
        """Resamples values by snapshot to an array by period and hour."""
        return np.array([_hourly(values[period.rows], period) for period in self._periods])

    def yearly(self, cost: float, is_active: NDArray[np.bool_]) -> float:
        """The cost for one year that equals paying `cost` once in each of these periods."""
        weights = self._period_weights["objective"].to_numpy(float)[is_active]
        return cost / float(np.average(self.counted_years[is_active], weights=weights))

    def one_shape(self, rows: Floats, what: str, name: str) -> Floats:
        """The first period's hourly values, since a scenario has one shape for all stages.

        Other periods that differ get a note, or an error if their duration curves differ much.
        """
        if not np.allclose(rows, rows[0]):
            curves = np.sort(rows)
            if np.abs(curves - curves[0]).mean(axis=1).max() > _SHAPE_TOLERANCE * rows.mean():
                self._log.refuse(
                    f"{what} changes shape by over {_SHAPE_TOLERANCE:.0%} between periods, and a "
                    "scenario has one shape for all. Give each period the same.",
                    name,
                )
            self._log.note(f"{what} has its first period's shape in every period.", name)
        first: Floats = rows[0]
        return first

    def energy_years(self) -> Floats:
        """For each period, how many years of output its snapshots add up to in a limit."""
        weights, years = self._weights["generators"].to_numpy(float), []
        for period in self._periods:
            counted = weights[period.rows][period.durations > 0]
            if not _is_proportional(counted, period.durations[period.durations > 0]):
                self._log.refuse(
                    "snapshot_weightings.generators is out of proportion to .objective, so limits "
                    "and costs are of different years. Give both the same weights."
                )
            year_hours = period.durations.sum() / len(self.year_hours)
            years.append(counted.sum() / (YEAR_HOURS if period.is_repeated else year_hours))
        return np.array(years)

    def co2_years(self) -> Floats:
        """The same for a limit on CO2, which unlike e_sum_max covers all of a period's years."""
        years: Floats = self.energy_years() * self._period_weights["years"].to_numpy(float)
        return years

    @property
    def modelled_hours(self) -> float:
        """How long the first period's snapshots last."""
        return float(self._periods[0].durations.sum())

    @property
    def usual_hours(self) -> float:
        """The median length of a snapshot."""
        return float(np.median(self._periods[0].durations))

    @property
    def is_chronological(self) -> bool:
        """Whether PyPSA's storage weights equal the snapshots' lengths, as storage here needs."""
        weights = self._weights["stores"].to_numpy(float)
        return all(
            np.allclose(weights[p.rows][p.durations > 0], p.durations[p.durations > 0], rtol=1e-3)
            for p in self._periods
        )

    def _measure(self, rows: Ints, own: dict[str, Any]) -> _Period:
        weights, times = self._weights.iloc[rows].astype(float), self._times[rows]
        objective = weights["objective"].to_numpy()
        if not (np.isfinite(objective).all() and objective.min() >= 0):
            raise self._log.error("a snapshot's weight is missing or negative. Mend it.")
        if isinstance(times, pd.DatetimeIndex) and not times.is_monotonic_increasing:
            self._log.note("The snapshots are out of order, and are taken as they stand.")
        if not objective.all():
            self._log.note("Snapshots of weight 0 are left out, though PyPSA serves their load.")
        clock, stores = _clock_hours(times), weights["stores"].to_numpy()
        # Storage in a typical week, weighted as a year, must see that week hour by hour.
        is_typical = self._has_storage and _is_proportional(stores, objective)
        is_typical = is_typical and 1 <= stores.sum() < YEAR_HOURS - _SLACK_HOURS
        for durations in (clock, stores) if is_typical else (clock, stores, objective):
            if _is_proportional(durations, objective) and (years := _years(durations, times, own)):
                counted = objective.sum() / durations.sum() * len(years)
                if round(counted) >= 1 and math.isclose(counted, round(counted), rel_tol=5e-3):
                    self._describe(durations, sum(years))
                    return _Period(rows, durations, years, counted)
        span = stores if is_typical else objective
        if _years(clock, times, own) or not 1 <= span.sum() < YEAR_HOURS:
            raise self._log.error(
                f"its snapshots ({len(rows):,}{' in a period' * self.has_periods}) weigh "
                f"{objective.sum():,.6g} h, which cannot make a year. Give whole years of them, or "
                "less than one, and weight each by the hours for which it stands."
            )
        self._describe(span, hours := round(span.sum()))
        rest = f" {YEAR_HOURS % hours:,} of them come once more, which moves costs a little."
        self._log.note(
            f"The snapshots last {hours:,} hours, and are repeated to fill a year."
            f"{rest if YEAR_HOURS % hours else ''} The LOLP is that of these hours alone: too low "
            "if they miss the year's hardest, and too high if they are its hardest."
        )
        return _Period(rows, span, (YEAR_HOURS,), objective.sum() / YEAR_HOURS, is_repeated=True)

    def _note_counted_years(self) -> None:
        if np.allclose(self.counted_years, 1):
            return
        years = " or ".join(dict.fromkeys(f"{years:.4g}" for years in self.counted_years))
        self._log.note(
            f"PyPSA counts the snapshots as {years} years, so capital_cost, fom_cost and limits on "
            "CO2 and energy are divided by that. If yours are for one year, scale "
            "snapshot_weightings.objective and .generators to sum to 8,760."
        )

    def _describe(self, durations: Floats, hours: int) -> None:
        if durations.max() > 1 + 1e-9:
            self._log.note(
                f"Each of {len(durations):,} snapshots is repeated for the hours that it stands "
                f"for, up to {durations.max():.4g}. Peaks that they miss are missing from the LOLP."
            )
        if durations.min() < 1 - 1e-9:
            self._log.note("Snapshots shorter than an hour are averaged to hours.")
        if abs(durations.sum() - hours) > 1e-3:
            self._log.note(
                f"The snapshots last {durations.sum():,.6g} hours. Their end is moved to {hours:,}."
            )

    def _of_one_length(self, periods: list[_Period]) -> list[_Period]:
        lengths = {period.year_hours for period in periods}
        if lengths == {(YEAR_HOURS,), (LEAP_YEAR_HOURS,)}:
            self._log.note("29 February is left out, as some periods lack it.")
            return [_without_leap_day(period) for period in periods]
        if len(lengths) > 1:
            raise self._log.error(
                "its periods have snapshots for different numbers of hours. Give each the same."
            )
        return periods

    def _period_lengths(self) -> list[int]:
        years, gaps = self._period_weights["years"].tolist(), np.diff(self.starts).tolist()
        if not (np.isfinite(self._period_weights) & (self._period_weights > 0)).all(axis=None):
            raise self._log.error("investment_period_weightings must be above 0. Mend them.")
        lengths = [*gaps, max(1, round(years[-1])) if years[:-1] == gaps else gaps[-1]]
        if lengths != years:
            self._log.note(
                f"The periods are taken to last {', '.join(map(str, lengths))} years, which "
                "investment_period_weightings.years does not say."
            )
        if sum(lengths) > min(MAX_YEARS, MAX_STAGES):
            raise self._log.error(
                f"its periods span {sum(lengths):,} years, and the limit is {MAX_YEARS}. "
                "Name each period by its first year."
            )
        return lengths

    def _horizon(self, lengths: list[int], own: object) -> Horizon:
        """The horizon whose discount rate gives the periods' weights, up to a common factor."""
        weights = self._period_weights["objective"].to_numpy(float) * self.counted_years
        period_of_year = np.arange(len(lengths)).repeat(lengths)

        def factors(rate: float, lead_years: float = 0.0) -> Floats:
            middles = lead_years + np.arange(sum(lengths)) + 0.5
            ours: Floats = np.bincount(period_of_year, (1 + rate) ** -middles) / weights
            return ours

        def log_last_to_first(rate: float) -> float:
            return float(np.log(factors(rate)[-1] / factors(rate)[0]))

        rate, lead_years = (
            round(brentq(log_last_to_first, 0, 1), 12)
            if log_last_to_first(0) > 0 > log_last_to_first(1)
            else 0.0,
            0.0,
        )
        try:
            exported = Horizon.model_validate(own)
            if np.allclose(factors(exported.discount_rate, exported.lead_years), 1, rtol=1e-9):
                rate, lead_years = exported.discount_rate, exported.lead_years
        except ValidationError:
            pass
        factor = factors(rate, lead_years)
        if (misfit := np.ptp(factor) / factor.mean()) > _WEIGHT_TOLERANCE:
            example = np.bincount(period_of_year, 1.05 ** -np.arange(sum(lengths)))
            raise self._log.error(
                f"investment_period_weightings.objective = {weights.round(4).tolist()} follows no "
                "one discount rate. Give each period the sum of its years' discount factors: "
                f"{example.round(4).tolist()} for 5%, or {lengths} for none."
            )
        if not np.allclose(factor, 1):
            within = f", to within {misfit:.2%}" if misfit > 5e-5 else ""
            self._log.note(
                f"Every cost is {factor.mean():.6g} times what it adds to PyPSA's objective"
                f"{within}: each year is paid in its middle, at a discount rate of {rate:.4g}."
            )
        return Horizon(
            stage_years=math.gcd(*lengths),
            lead_years=lead_years,
            discount_rate=rate,
            first_year=self.starts[0] if 1_000 <= self.starts[0] <= 9_999 else None,
        )


def _clock_hours(times: pd.Index) -> Floats:
    """The hours from each snapshot to the next, or zeros if the snapshots are not times."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return np.zeros(len(times))
    steps = (times[1:] - times[:-1]).total_seconds().to_numpy() / 3600
    return np.append(steps, steps[-1])


def _is_proportional(first: Floats, second: Floats) -> bool:
    return bool(
        first.sum() > 0
        and second.sum() > 0
        and np.allclose(first / first.sum(), second / second.sum(), rtol=1e-6, atol=0)
    )


def _years(durations: Floats, times: pd.Index, own: dict[str, Any]) -> tuple[int, ...]:
    """The hours in each weather year, or () if the snapshots do not make whole years."""
    total = float(durations.sum())
    if total > MAX_SERIES_HOURS:
        return ()
    exported: Any = own.get("year_hours")
    is_usable = isinstance(exported, list) and all(type(n) is int and n > 0 for n in exported)
    if is_usable and sum(exported) == total:
        return tuple(exported)
    splits = [[total]]
    if isinstance(times, pd.DatetimeIndex):
        splits.append(pd.Series(durations).groupby(times.year).sum().tolist())
    count = max(1, round(total / YEAR_HOURS))
    for split in (*splits, [total / count] * count):
        years = [min(YEAR_LENGTHS, key=lambda n: abs(n - hours)) for hours in split]
        if np.abs(np.subtract(years, split)).sum() <= _SLACK_HOURS:
            return tuple(years)
    return ()


def _without_leap_day(period: _Period) -> _Period:
    if period.year_hours == (YEAR_HOURS,):
        return period
    edges = np.append(0, period.durations.cumsum())
    on_the_day = np.diff(edges.clip(59 * 24, 60 * 24))
    return period._replace(durations=period.durations - on_the_day, year_hours=(YEAR_HOURS,))


def _hourly(values: Floats, period: _Period) -> Floats:
    if not period.is_repeated:
        return _resample(values, period.durations, sum(period.year_hours))
    span = _resample(values, period.durations, round(period.durations.sum()))
    repeats, rest = divmod(YEAR_HOURS, len(span))
    # What is left of the year takes days from all over the span, so that no season counts double.
    count = math.ceil(rest / 24)
    days = ((np.arange(count) + 0.5) * (len(span) // 24) // max(count, 1)).astype(int)
    hours = (24 * days[:, None] + np.arange(24)).ravel()[:rest]
    return np.append(np.tile(span, repeats), span[hours])


def _resample(values: Floats, durations: Floats, hours: int) -> Floats:
    """The mean value in each hour. The last snapshot is extended or cut to complete the year."""
    values, durations = np.append(values, values[-1]), np.append(durations, 2 * _SLACK_HOURS)
    if (durations == durations.round()).all():
        return values.repeat(durations.astype(int))[:hours]
    ends, sums = np.append(0, durations.cumsum()), np.append(0, (values * durations).cumsum())
    means: Floats = np.diff(np.interp(np.arange(hours + 1), ends, sums)).round(9)
    return means.clip(values.min(), values.max())

"""How much each factor that is not a limit moves the best plan's cost and its first stage.

One additive model is fitted by least squares. On a grid it has a term for each value of each
factor. Those are the main effects of the analysis of variance, whose shares of a full grid's
variance are Sobol's first-order indices. On a sample it is linear in each number, and the shares
are the squares of the standardised regression coefficients.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from dashboards.document import ReportTable, estimates, numbers, text
from gep_core.scenario import Candidate
from gep_core.support.arrays import Floats
from gep_core.support.wording import UNKNOWN, listed, significant
from sweeps.report.data import BestPlan
from sweeps.report.systems import System, in_order, limit_of, value_text, values_text
from sweeps.statistics.signed_ranks import LEVEL, TOLERANCE
from sweeps.sweep_file.factors import FactorValue

MAIN_EFFECTS, REGRESSION = "main effects", "standardised regression coefficients"
OUTCOMES = {"cost": ("cost", "M$", 1e6), "first_stage_mw": ("first-stage capacity", "MW", 1.0)}
"""By the prefix of its columns: an outcome's name, its unit on the page, and that unit's size."""
FIGURES = (
    *("swing", "swing_low", "swing_high", "share", "least", "least_at", "most", "most_at"),
    *("mean", "r_squared"),
)
COLUMNS = (
    *("base", "factor", *(f"{outcome}_{figure}" for outcome in OUTCOMES for figure in FIGURES)),
    *("method", "limits", "variations", "left_out", "search_noise"),
)
WEAK_FIT = 0.7
"""Below this R², much of the variance lies in what the model leaves out."""


def drivers(systems: Sequence[System]) -> pd.DataFrame:
    rows = [row for system in systems if system.plans for row in _rows(system)]
    return pd.DataFrame(rows, columns=COLUMNS)


def first_stage_mw(best: BestPlan) -> float:
    """The nameplate capacity built in stage 1, which is the same in every future."""
    built = (one for one in best.futures[0].decisions() if isinstance(one[1], Candidate))
    return sum(units * plant.capacity_mw for stage, plant, units in built if stage == 1)


def _rows(system: System) -> list[dict[str, Any]]:
    # A grid is read at the leading plan's limits. In a sample the limits are further terms.
    held = system.central_in_design.limits if system.is_grid else {}
    chosen = [one for one in system.design if held.items() <= one.factors.items()]
    solved = [one for one in chosen if one.best]
    plans = [one.best for one in solved if one.best]
    limits = list(filter(limit_of, system.levels))
    if not plans or len(limits) == len(system.levels):
        return []
    values = {factor: [one.factors[factor] for one in solved] for factor in system.levels}
    model = _AdditiveModel(values, is_grid=system.is_grid)
    outcomes = {
        "cost": [best.cost for best in plans],
        "first_stage_mw": [*map(first_stage_mw, plans)],
    }
    shared = {
        "base": system.base,
        "method": MAIN_EFFECTS if system.is_grid else REGRESSION,
        "limits": values_text({key: held[key] for key in limits}) if held else listed(limits, 20),
        **{"variations": len(solved), "left_out": len(chosen) - len(solved)},
        "search_noise": np.max([one.search_noise for one in solved]),
    }
    rows = [
        shared
        | {"factor": factor}
        | {
            f"{outcome}_{figure}": value
            for outcome, observed in outcomes.items()
            for figure, value in model.effect(factor, np.array(observed)).items()
        }
        for factor in system.levels
        if not limit_of(factor)
    ]
    return sorted(rows, key=lambda row: -row.get("cost_swing", -1))


class _AdditiveModel:
    def __init__(self, values: dict[str, list[FactorValue]], *, is_grid: bool) -> None:
        self._values, self._is_grid = values, is_grid
        terms = [(key, term) for key in values for term in self._terms(key)]
        self._owners = np.array([key for key, _ in terms])
        count = len(next(iter(values.values())))
        matrix = np.array([term for _, term in terms], float).reshape(len(terms), count).T
        self._matrix = (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)
        self._inverse = np.linalg.pinv(self._matrix, 1e-10)
        # A term that is a linear combination of others has no coefficient of its own.
        self._is_estimable = np.isclose(np.diag(self._inverse @ self._matrix), 1)
        self._freedom = count - 1 - round(np.trace(self._inverse @ self._matrix))

    def _terms(self, factor: str) -> Iterator[Sequence[object]]:
        values = self._values[factor]
        levels = in_order(factor, values)
        if self._is_grid or any(isinstance(level, tuple) for level in levels):
            yield from ([value == level for value in values] for level in levels[1:])
        elif len(levels) > 1:
            yield values

    def effect(self, factor: str, observed: Floats) -> dict[str, object]:
        """Empty if the variations that have a plan cannot tell this factor from the others."""
        own = np.flatnonzero([owner == factor for owner in self._owners])
        if not (len(own) and self._is_estimable[own].all() and (self._is_grid or self._freedom)):
            return {}
        mean, rounding = observed.mean(), TOLERANCE * np.abs(observed).max()
        centred = (observed - mean) * (np.ptp(observed) > rounding)
        coefficients = self._inverse @ centred
        effects = self._matrix[:, own] @ coefficients[own]
        effects *= np.ptp(effects) > rounding
        residuals = centred - self._matrix @ coefficients
        least, most, variance = effects.argmin(), effects.argmax(), centred.var()
        figures = {
            **{"swing": effects[most] - effects[least], "mean": mean},
            **{"least": mean + effects[least], "most": mean + effects[most]},
            "share": effects.var() / variance if variance else 0.0,
            "r_squared": 1 - residuals.var() / variance if variance else math.nan,
        }
        if not figures["swing"]:
            return figures
        if not self._is_grid:
            contrast = (self._matrix[most, own] - self._matrix[least, own]) @ self._inverse[own]
            error = math.sqrt(residuals @ residuals / self._freedom * (contrast @ contrast))
            margin = stdtrit(self._freedom, 1 - LEVEL / 2) * error
            figures |= {
                "swing_low": figures["swing"] - margin,
                "swing_high": figures["swing"] + margin,
            }
        values = self._values[factor]
        return figures | {
            "least_at": value_text(values[least]),
            "most_at": value_text(values[most]),
        }


def ranked(rows: pd.DataFrame, outcome: str) -> pd.DataFrame:
    """One system's figures for that outcome, in the page's unit, the largest swing first."""
    table = rows.rename(columns=lambda name: name.removeprefix(f"{outcome}_"))[["factor", *FIGURES]]
    amounts = ["swing", "swing_low", "swing_high", "least", "most", "mean"]
    table[amounts] = table[amounts].astype(float) / OUTCOMES[outcome][2]
    return table.sort_values("swing", ascending=False, kind="stable")


def moved_outcomes(rows: pd.DataFrame) -> list[str]:
    return [outcome for outcome in OUTCOMES if (rows[f"{outcome}_swing"] > 0).any()]


def describe_drivers(rows: pd.DataFrame) -> str:
    """Of one system's rows."""
    unknown = list(rows.loc[rows["cost_swing"].isna(), "factor"])
    sentences = [_describe(rows, outcome) for outcome in OUTCOMES if len(unknown) < len(rows)]
    if unknown:
        sentences.append(f"Too few variations have a plan to tell the effect of {listed(unknown)}.")
    return " ".join(sentences)


def _describe(rows: pd.DataFrame, outcome: str) -> str:
    (name, unit, size), table = OUTCOMES[outcome], ranked(rows, outcome)
    top, noise = table.iloc[0], rows["search_noise"].iat[0]
    if not top.swing:
        if math.isnan(top.r_squared):
            return f"No factor moves {name}, which stays at {significant(top['mean'])} {unit}."
        return f"No factor moves {name} on its own."
    most = " most" * (len(table) > 1)
    sentence = (
        f"{top.factor} moves {name}{most}: it is {significant(top.swing)} {unit} higher at"
        f" {top.most_at} than at {top.least_at}"
    )
    if top.swing_low <= 0:
        return f"{sentence}, but so few samples cannot tell that from no effect."
    if noise != 0 and not (outcome == "cost" and top.swing * size > noise):
        return f"{sentence}, which may be search noise."
    margin = max(top.swing - top.swing_low if top.swing_low > 0 else 0.0, noise / size)
    rivals = table[1:][table["swing"][1:] >= top.swing - margin]
    return f"{sentence}." + f" About as much: {listed([*rivals['factor']])}." * bool(len(rivals))


def method_note(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    if first.method == MAIN_EFFECTS:
        at = f" with {first.limits}" if first.limits else ""
        note = (
            f"The method is main effects (analysis of variance), on {first.variations:,} variations"
            f"{at}. A factor's swing is the range of the mean over its values. Its share of the"
            " variance is, on a full grid, Sobol's first-order index."
        )
    else:
        note = (
            f"The method is {REGRESSION}, from a linear fit to {first.variations:,} sampled"
            " variations. A factor's swing is the fitted change over its sampled range, and its"
            " share of the variance is its coefficient squared."
        )
    note += " Both depend on the values that were tried."
    if first.method == REGRESSION and first.limits:
        note += f" The fit also has a term for {first.limits}."
    if first.left_out:
        note += (
            f" Variations without a plan are left out ({first.left_out:,}), so the effects are"
            " fitted to the rest, and may understate a factor that makes planning infeasible."
        )
    if first.search_noise != 0:
        note += " Not all plans are proven optimal"
        if first.search_noise > 0:
            noise = significant(first.search_noise / 1e6)
            note += f": a variation's median run ended up to {noise} M$ above its best"
        note += ". Plans of nearly equal cost can differ widely in their first stage."
    if rows["factor"].str.endswith("discount_rate").any():
        note += " The discount rate changes the present value of even an unchanged plan."
    return note


def _share_text(share: float) -> str:
    return UNKNOWN if math.isnan(share) else f"{share:z.1%}"


def drivers_table(rows: pd.DataFrame, outcome: str, suffix: str) -> ReportTable:
    (name, unit, _), table = OUTCOMES[outcome], ranked(rows, outcome)
    columns = [
        text("Factor", table["factor"]),
        estimates(f"Swing ({unit})", table, "swing", significant),
        numbers("Share", table["share"].astype(float), _share_text),
        text("Lowest at", table["least_at"].fillna("")),
        text("Highest at", table["most_at"].fillna("")),
    ]
    note = "Small figures are 95% confidence intervals. " * bool(table["swing_low"].notna().any())
    if not math.isnan(fit := table["r_squared"].max()):
        rest = (
            "interactions" if rows["method"].iat[0] == MAIN_EFFECTS else "curves and interactions"
        )
        note += f"The fit explains {_share_text(fit)} of the variance."
        note += f" Much lies in {rest}, so the order is rough." * bool(fit < WEAK_FIT)
    stem = "drivers" if outcome == "cost" else "drivers_first_stage"
    title = f"{rows['base'].iat[0]}: what moves {name}"
    return ReportTable(stem + suffix, "drivers", title, note.strip(), columns)

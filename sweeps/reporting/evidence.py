"""The leader against its rivals, in sentences: the margin and the certainty."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from dashboards.wording import (
    LOOSER_THAN_THE_TEST,
    counted,
    listed,
    p_clause,
    percent,
    whole_percent,
)
from sweeps.ledger import Variant
from sweeps.statistics.comparison import Comparison

MOST_SCENARIOS_NAMED = 2


def evidence(variants: Mapping[str, Variant], comparison: Comparison) -> Iterator[str]:
    """A paragraph for each kind of verdict, with figures for the nearest rival of that kind."""
    verdict = comparison.verdict
    if verdict.outcome == "too few seeds":
        yield (
            f"{verdict.leader} ranks first, which may be luck. The tests need at least"
            f" {verdict.seeds_needed} seeds to tell this many variants apart."
        )
    if verdict.outcome not in ("winner", "open", "depends"):
        return
    if not (split := verdict.against("mixed", "worse")).empty:
        yield _split(split.iloc[0]) + _others("The same goes for", split)
    if not (beaten := verdict.against("better")).empty:
        beaten = _other_algorithms_first(variants, beaten)
        yield _win(beaten.iloc[0], comparison) + _others("It also beats", beaten)
    if not (close := verdict.against("undecided")).empty:
        yield (
            _undecided(close.iloc[0], comparison)
            + _others("Nor can it be told from", close)
            + " None of this proves them equal; more seeds may part them."
        )
    if ties := list(verdict.against("tie")["rival"]):
        yield f"{verdict.leader} ties with {listed(ties)}: the same cost on every seed."


def _other_algorithms_first(variants: Mapping[str, Variant], pairs: pd.DataFrame) -> pd.DataFrame:
    own = variants[pairs["label"].iat[0]].algorithm
    is_sibling = pairs["rival"].map(lambda rival: variants[rival].algorithm == own)
    return pd.concat([pairs[~is_sibling], pairs[is_sibling]])


def _others(opening: str, pairs: pd.DataFrame) -> str:
    rivals = list(pairs["rival"].iloc[1:])
    return f" {opening} {listed(rivals)}." if rivals else ""


def _win(pair: pd.Series, comparison: Comparison) -> str:
    meetings = _meetings(pair, comparison)
    clear = list(meetings.loc[meetings["verdict"] == "better", "scenario"])
    sentences = f"{pair.label} beats {pair.rival} {_figures(pair, meetings)}."
    if pair.scenarios == 1:
        return sentences
    if not clear:
        return f"{sentences} The lead shows over the scenarios together, and on none alone."
    where = f"{len(clear)} of {pair.scenarios} scenarios"
    if len(clear) <= MOST_SCENARIOS_NAMED and len(clear) < pair.scenarios:
        where = listed(clear)
    ties = f"; on {counted(pair.tie_on, 'scenario')} they tie on every seed" if pair.tie_on else ""
    return f"{sentences} The lead is clear on {where}{ties}."


def _undecided(pair: pd.Series, comparison: Comparison) -> str:
    meetings = _meetings(pair, comparison)
    sentences = f"{pair.label} cannot be told from {pair.rival} {_figures(pair, meetings)}."
    if (interval := _interval(meetings)) and (interval[0] > 0 or interval[1] < 0):
        sentences += f" {LOOSER_THAN_THE_TEST}"
    return sentences


def _meetings(pair: pd.Series, comparison: Comparison) -> pd.DataFrame:
    pairs = comparison.pairs
    return pairs[(pairs["label"] == pair.label) & (pairs["rival"] == pair.rival)]


def _split(pair: pd.Series) -> str:
    return (
        f"{pair.label} ranks first, but against {pair.rival} the result is split: it is clearly"
        f" better on {pair.better_on} and clearly worse on {pair.worse_on} of"
        f" {counted(pair.scenarios, 'scenario')} (corrected {p_clause(pair.p_overall)})."
    )


def _figures(pair: pd.Series, meetings: pd.DataFrame) -> str:
    return (
        f"(corrected {p_clause(pair.p_overall)}): {_margin(pair, meetings)}. Run against"
        f" run it wins {whole_percent(pair.a_measure)} of the time, a tie counting half"
    )


def _margin(pair: pd.Series, meetings: pd.DataFrame) -> str:
    if math.isnan(pair.least_saving):
        return "the margin cannot be put as a percentage"
    if not (math.isfinite(pair.least_saving) and math.isfinite(pair.most_saving)):
        return "on most seeds of a scenario only one of them finds a feasible plan"
    if pair.least_saving == pair.most_saving == 0:
        wins, ties, losses = meetings[["wins", "ties", "losses"]].sum()
        return (
            f"on the median seed they cost the same, but it is cheaper on {wins:,} and dearer"
            f" on {losses:,} of {counted(wins + ties + losses, 'seed')}"
        )
    if pair.least_saving != pair.most_saving:
        ends = _span(pair.least_saving, pair.most_saving)
        middle = f" ({_saving(pair.saving)} on the median one)" if pair.scenarios > 2 else ""
        return f"on the median seed it costs {ends}, depending on the scenario{middle}"
    margin = f"on the median seed it costs {_saving(pair.saving)}"
    if interval := _interval(meetings):
        margin += f" (95% interval: {_span(*interval)})"
    return margin


def _interval(meetings: pd.DataFrame) -> tuple[float, float] | None:
    """Of the saving, if there is a single scenario and the interval has two ends."""
    low, high = meetings["saving_low"].iat[0], meetings["saving_high"].iat[0]
    return (
        (low, high) if len(meetings) == 1 and math.isfinite(low) and math.isfinite(high) else None
    )


def _span(least: float, most: float) -> str:
    if least == most:
        return _saving(most)
    if least == 0 or most == 0:
        return f"up to {_saving(least + most)}"
    if least > 0:
        return f"{percent(least, 2)} to {_saving(most)}"
    if most < 0:
        return f"{percent(-most, 2)} to {_saving(least)}"
    return f"between {_saving(least)} and {_saving(most)}"


def _saving(share: float) -> str:
    if share == 0:
        return "the same"
    return f"{percent(abs(share), 2)} {'less' if share > 0 else 'more'}"

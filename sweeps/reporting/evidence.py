"""The leader against its rivals, in sentences: the margin and the certainty."""

import math
from collections.abc import Iterator

import pandas as pd

from dashboards.wording import counted, listed, p_clause, percent, whole_percent
from sweeps.reporting.findings import Findings
from sweeps.statistics.comparison import Comparison


def evidence(findings: Findings, comparison: Comparison) -> Iterator[str]:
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
        beaten = _other_algorithms_first(findings, beaten)
        yield _win(beaten.iloc[0], comparison) + _others("It also beats", beaten)
    if not (close := verdict.against("undecided")).empty:
        yield (
            _undecided(close.iloc[0], comparison)
            + _others("Nor can it be told from", close)
            + " That does not prove them equal; more seeds may part them."
        )
    if ties := list(verdict.against("tie")["rival"]):
        yield f"{verdict.leader} ties with {listed(ties)}: the same cost on every seed."


def _other_algorithms_first(findings: Findings, pairs: pd.DataFrame) -> pd.DataFrame:
    own = findings.variants[pairs["label"].iat[0]].algorithm
    is_sibling = pairs["rival"].map(lambda rival: findings.variants[rival].algorithm == own)
    return pd.concat([pairs[~is_sibling], pairs[is_sibling]])


def _others(opening: str, pairs: pd.DataFrame) -> str:
    rivals = list(pairs["rival"].iloc[1:])
    return f" {opening} {listed(rivals)}." if rivals else ""


def _win(pair: pd.Series, comparison: Comparison) -> str:
    where = ""
    if pair.scenarios > 1 and pair.better_on:
        where = f" The lead is clear on {pair.better_on} of {pair.scenarios} scenarios."
    elif pair.scenarios > 1:
        where = " The lead shows over the scenarios together, and on none alone."
    return f"{pair.label} beats {pair.rival} {_figures(pair, comparison)}.{where}"


def _undecided(pair: pd.Series, comparison: Comparison) -> str:
    return f"{pair.label} cannot be told from {pair.rival} {_figures(pair, comparison)}."


def _split(pair: pd.Series) -> str:
    return (
        f"{pair.label} ranks first, but against {pair.rival} the result is split: it is clearly"
        f" better on {pair.better_on} and clearly worse on {pair.worse_on} of"
        f" {counted(pair.scenarios, 'scenario')} (corrected {p_clause(pair.p_overall)})."
    )


def _figures(pair: pd.Series, comparison: Comparison) -> str:
    return (
        f"(corrected {p_clause(pair.p_overall)}): {_margin(pair, comparison.pairs)}. Run against"
        f" run it wins {whole_percent(pair.a_measure)} of the time, a tie counting half"
    )


def _margin(pair: pd.Series, pairs: pd.DataFrame) -> str:
    if math.isnan(pair.least_saving):
        return "the margin cannot be put as a percentage"
    if not (math.isfinite(pair.least_saving) and math.isfinite(pair.most_saving)):
        return "on most seeds of a scenario only one of them finds a feasible plan"
    if pair.scenarios > 1 and pair.least_saving != pair.most_saving:
        ends = _span(pair.least_saving, pair.most_saving)
        return f"on the median seed it costs {ends}, depending on the scenario"
    margin = f"on the median seed it costs {_saving(pair.saving)}"
    only = pairs[(pairs["label"] == pair.label) & (pairs["rival"] == pair.rival)].iloc[0]
    if pair.scenarios == 1 and math.isfinite(only.saving_high - only.saving_low):
        margin += f" (95% interval: {_span(only.saving_low, only.saving_high)})"
    return margin


def _span(least: float, most: float) -> str:
    if least == most:
        return _saving(most)
    if least == 0 or most == 0:
        return f"up to {_saving(least + most)}"
    if least > 0:
        return f"{percent(least, 2)} to {_saving(most)}"
    return f"between {_saving(least)} and {_saving(most)}"


def _saving(share: float) -> str:
    if share == 0:
        return "the same"
    return f"{percent(abs(share), 2)} {'less' if share > 0 else 'more'}"

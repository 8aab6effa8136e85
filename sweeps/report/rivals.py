"""The verdict's sentences on how the leading variant compares with each of the others."""

import math
from collections.abc import Iterator, Mapping, Sequence

from dashboards.numbers import p_clause, percent
from dashboards.phrases import counted
from gep_core.support.wording import listed
from sweeps.statistics.comparison import Judgement
from sweeps.statistics.overall import OverallPair, PairVerdict
from sweeps.statistics.signed_ranks import LEVEL
from sweeps.statistics.winner import Verdict
from sweeps.sweep_file.records import Variant

MOST_SCENARIOS_NAMED = 3


def against_rivals(
    variants: Mapping[str, Variant], judgement: Judgement, margin: float
) -> Iterator[str]:
    """A paragraph for each kind of verdict, with statistics for the best-ranked rival it covers."""
    verdict = judgement.verdict
    if verdict.outcome == "too few seeds":
        opening = (
            "" if verdict.has_control else f"{verdict.leader} ranks first, which may be luck. "
        )
        yield (
            f"{opening}The tests need at least {verdict.seeds_needed} seeds, over all scenarios, to"
            " tell this many variants apart."
        )
    if verdict.outcome not in ("winner", "shared", "open", "depends"):
        return
    if split := verdict.against("mixed"):
        yield _mixed(split[0]) + _others("The same goes for", split)
    if lost := verdict.against("worse"):
        yield _win(lost[0].seen_from(lost[0].rival), judgement) + _others("So do", lost)
    if close := others_first(variants, verdict.against("undecided")):
        yield _undecided(close[0]) + _others("Nor can it be told from", close)
    if alike := others_first(variants, verdict.against("equivalent")):
        yield _equivalent(alike[0], margin) + _others("The same goes for", alike)
    if beaten := others_first(variants, verdict.against("better")):
        yield _win(beaten[0], judgement) + _others("It also beats", beaten)
    if ties := [pair.rival for pair in verdict.against("tie")]:
        yield f"{verdict.leader} ties with {listed(ties)}: the same cost on every seed."


def control_headline(verdict: Verdict) -> str:
    """How the control did against every rival. Rivals that it does not beat are named."""
    count = len(verdict.rivals)
    kinds: dict[str, tuple[PairVerdict, ...]] = {
        "beats": ("better",),
        "loses to": ("worse",),
        "is as good as": ("tie", "equivalent"),
        "wins or loses by scenario against": ("mixed",),
        "cannot be told from": ("undecided",),
    }
    clauses = []
    for verb, verdicts in kinds.items():
        rivals = [pair.rival for pair in verdict.against(*verdicts)]
        if len(rivals) == count > 2:
            clauses.append(f"{verb} {'any of its' if 'cannot' in verb else 'all'} {count:,} rivals")
        elif len(rivals) > 2 and verb == "beats":
            clauses.append(f"{verb} {len(rivals):,} of its {count:,} rivals")
        elif rivals:
            clauses.append(f"{verb} {listed(rivals)}")
    *others, last = clauses
    return f"{verdict.leader} {''.join(f'{one}, ' for one in others)}{'and ' * bool(others)}{last}."


def others_first(variants: Mapping[str, Variant], pairs: list[OverallPair]) -> list[OverallPair]:
    """Sorts the pairs so that rivals of other algorithms come before the leader's own variants."""
    return sorted(
        pairs, key=lambda pair: variants[pair.rival].algorithm == variants[pair.label].algorithm
    )


def _others(opening: str, pairs: Sequence[OverallPair]) -> str:
    rivals = [pair.rival for pair in pairs[1:]]
    return f" {opening} {listed(rivals)}." if rivals else ""


def _win(pair: OverallPair, judgement: Judgement) -> str:
    sentences = f"{pair.label} beats {pair.rival} {figures(pair)}."
    if pair.saving.low < 0 < pair.saving.value:
        sentences += " The test weighs ranks, and is surer than the mean, which a few runs sway."
    if pair.scenarios == 1:
        return sentences
    better_on = judgement.scenarios_won(pair.label, pair.rival)
    if not better_on:
        sentences += " The lead shows over the scenarios together, and on none alone."
        if (verdict := judgement.verdict).seeds < verdict.seeds_needed:
            sentences += f" No lead could show on one with fewer than {verdict.seeds_needed} seeds."
    elif better_on == pair.ahead_on:
        sentences += f" The lead is clear on {_where(better_on, pair)}."
    else:
        clear = _where(pair.ahead_on, pair) if pair.ahead_on else "none"
        sentences += (
            f" Tested one at a time, it is better on {_where(better_on, pair)}; after a further"
            f" correction for their number, on {clear}."
        )
    if behind_on := judgement.scenarios_won(pair.rival, pair.label):
        sentences += (
            f" It is behind on {_where(behind_on, pair)}, by no more than chance explains among so"
            " many."
        )
    return sentences


def _undecided(pair: OverallPair) -> str:
    sentences = f"{pair.label} cannot be told from {pair.rival} {figures(pair)}."
    if pair.p_value <= LEVEL:
        sentences += " The one that wins more often loses by more, so ranks and mean disagree."
    elif pair.ahead_on or pair.behind_on:
        label = pair.label if pair.ahead_on else pair.rival
        where = _where(pair.ahead_on or pair.behind_on, pair)
        sentences += f" {label} leads on {where}, which does not carry the whole."
    each = " on each scenario" if pair.scenarios > 1 else ""
    return (
        f"{sentences} That does not prove them equal: about {pair.seeds_needed:,} seeds{each}"
        " would probably decide it."
    )


def _equivalent(pair: OverallPair, margin: float) -> str:
    return (
        f"{pair.label} and {pair.rival} are as good as each other, to within the"
        f" {100 * margin:g}% that compare.margin allows: {_difference(pair)}."
    )


def _mixed(pair: OverallPair) -> str:
    ahead, behind = (
        f"on {_where(scenarios, pair)}" if scenarios else "over the scenarios together"
        for scenarios in (pair.ahead_on, pair.behind_on)
    )
    return f"The lead changes sides: {pair.label} is better {ahead}, and {pair.rival} {behind}."


def _where(scenarios: Sequence[str], pair: OverallPair) -> str:
    if len(scenarios) == pair.scenarios:
        return "every scenario"
    if len(scenarios) <= MOST_SCENARIOS_NAMED:
        return listed(scenarios)
    return f"{len(scenarios)} of {pair.scenarios} scenarios"


def figures(pair: OverallPair) -> str:
    """The clause that gives a pair's number of runs, its p-value and its difference in cost."""
    runs = f"{counted(pair.runs, 'pair')} of runs"
    if not pair.is_paired:
        runs = f"{counted(pair.runs, 'run')} of each, tested unpaired"
    return f"over {runs} (corrected {p_clause(pair.p_value)}): {_difference(pair)}"


def _difference(pair: OverallPair) -> str:
    value, low, high = pair.saving
    words = f"on average it costs {_saving(value)}"
    if not math.isnan(low):
        words += f" (95% interval: {_span(low, high)})"
    if not (pair.without_plan or pair.rival_without_plan):
        return "neither has a feasible plan" if math.isnan(value) else words
    lacks = (
        f"it lacks a plan in {counted(pair.without_plan, 'run')}, and {pair.rival} in"
        f" {pair.rival_without_plan:,}"
    )
    return lacks if math.isnan(value) else f"{lacks}; where both have one, {words}"


def _span(least: float, most: float) -> str:
    if least == most:
        return _saving(most)
    if least > 0:
        return f"{percent(least, 2)} to {_saving(most)}"
    if most < 0:
        return f"{percent(-most, 2)} to {_saving(least)}"
    return f"{_saving(least)} to {_saving(most)}"


def _saving(share: float) -> str:
    if share == 0:
        return "the same"
    return f"{percent(abs(share), 2)} {'less' if share > 0 else 'more'}"

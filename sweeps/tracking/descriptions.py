"""The descriptions that MLflow shows, in Markdown: a sweep's verdict, and a replica's plan."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from dashboards.escaping import printable
from dashboards.operation import stage_name
from gep_core.operation.inventory import planned_plants
from gep_core.scenario import Scenario
from gep_core.search.result import Result
from gep_core.support.wording import megawatts
from sweeps.folder import REPORT_CACHE_FILE, VERDICT_FILE
from sweeps.ledger import LedgerView
from sweeps.tracking.runs import MOST_NAME_CHARACTERS, digest, fitted

MOST_CHARACTERS = 4_800
"""Some servers take only 5,000 characters in a tag."""
HOW_TO_KEEP_COLUMNS = (
    "MLflow drops a view's columns on Reload or Back. To keep those of all views in this browser,"
    " open Runs and press **Override saved view** once."
)

_SIGNS = re.compile(
    r"""[\\`*_\[\]<>&#|~@]
    | :(?=\S) | (?<=[wW]{3})\. | \.(?=\.\.)  # MLflow would make an emoji, a link or an ellipsis.
    | ^[-+=] | ^\d(?=\d*\.\s)                # These would start a list or a rule.
    """,
    re.VERBOSE,
)
_END_MARK = "<!-- gep-sweep updates the {} characters above unless you edit them: {} -->"
_END_MARK_PATTERN = re.compile(_END_MARK.format(r"(\d{1,6})", r"(\w+)"))


def as_text(text: str) -> str:
    """Escapes whatever MLflow would read as Markdown or HTML."""
    return _SIGNS.sub(lambda sign: f"&#{ord(sign[0])};", printable(text).strip())


def winner_of(view: LedgerView) -> str | None:
    """The variant that the report of the finished sweep names as the winner, if any."""
    if view.state == "finished":
        with suppress(OSError, ValueError, LookupError, TypeError):
            verdict = json.loads((view.folder / REPORT_CACHE_FILE).read_bytes())["verdict"]
            # The cache is left behind when an edit of the sweep file removes the report.
            is_current = _verdict(view.folder)[:1] == [printable(verdict["headline"]).strip()]
            if is_current and not verdict["unfinished"] and verdict["winner"]:
                return str(verdict["winner"])
    return None


def describe_sweep(folder: Path, links: Mapping[str, str]) -> str:
    """The links, and as much of the report's verdict as fits.

    The links and the headline share the first line, which is all that MLflow shows at first.
    """
    paragraphs = [as_text(fitted(paragraph, 1_000)) for paragraph in _verdict(folder)]
    headline = f" | **{paragraphs[0]}**" if paragraphs and len(paragraphs[0]) < 2_000 else ""
    top = links_in_markdown(links) + headline
    room = MOST_CHARACTERS - len(top) - len(HOW_TO_KEEP_COLUMNS)
    rest = _as_many_as_fit(paragraphs[1:], room, "The report has the rest.")
    return "\n\n".join([top, *rest, HOW_TO_KEEP_COLUMNS])


def links_in_markdown(links: Mapping[str, str]) -> str:
    return " · ".join(f"[{name}]({link})" for name, link in links.items())


def updated_description(stored: str | None, ours: str, of_earlier_release: Iterable[str]) -> str:
    """An experiment's description, with `ours` in place of what a tracker wrote before.

    Whatever a user has written stays. An invisible mark gives the length and the digest of the
    tracker's part, so a part that was edited counts as the user's. Release 0.2.0 wrote one of the
    texts `of_earlier_release`, without a mark.
    """
    ours += "\n\n"
    ours += _END_MARK.format(len(ours), digest(ours))
    if stored is None:
        return ours
    for mark in _END_MARK_PATTERN.finditer(stored):
        start = max(0, mark.start() - int(mark[1]))
        if digest(stored[start : mark.start()]) == mark[2]:
            return stored[:start] + ours + stored[mark.end() :]
    for earlier in of_earlier_release:
        if earlier in stored:
            return stored.replace(earlier, ours, 1)
    return stored


class PlanWording:
    """Says what the plans of one scenario build and close. It keeps none of the hourly data."""

    def __init__(self, scenario: Scenario) -> None:
        stages = range(1, scenario.stage_count + 1)
        self._stages = [stage_name(scenario, stage).capitalize() for stage in stages]
        self._futures = {name: _name(name) for name in scenario.futures}
        self._plants = [(one.name, one.capacity_mw) for one in planned_plants(scenario)]
        self._candidate_count = len(scenario.candidate)

    def describe(self, result: Result) -> str:
        """A line for each stage. Futures that decide alike in a stage share its line."""
        plans = result.plan if isinstance(result.plan, dict) else {"": result.plan}
        lines = []
        for stage, title in enumerate(self._stages):
            futures_by_row = defaultdict(list)
            for future, plan in plans.items():
                futures_by_row[plan[stage]].append(self._futures.get(future, ""))
            for row, futures in futures_by_row.items():
                where = f", in {', '.join(futures)}" if len(futures_by_row) > 1 else ""
                lines.append(f"- **{title}**{where}: {self._decisions(row)}")
        heading = "The plan:" if result.feasible else "No plan kept every limit. This came nearest:"
        shown = _as_many_as_fit(lines, MOST_CHARACTERS, "- The sweep's results.csv has the rest.")
        return "\n".join([heading, "", *shown])

    def _decisions(self, row: tuple[int, ...]) -> str:
        built: list[str] = []
        closed: list[str] = []
        for column, units in enumerate(row):
            if units:
                phrase = _units_of(*self._plants[column], units)
                (built if column < self._candidate_count else closed).append(phrase)
        actions = (("build", built), ("close", closed))
        return "; ".join(f"{verb} {', '.join(its)}" for verb, its in actions if its) or "no change"


@lru_cache(maxsize=4096)
def _units_of(plant: str, unit_mw: float, units: int) -> str:
    return f"{units:,} \N{MULTIPLICATION SIGN} {_name(plant)} ({megawatts(units * unit_mw)})"


def _name(name: str) -> str:
    return as_text(fitted(name, MOST_NAME_CHARACTERS))


def _verdict(folder: Path) -> list[str]:
    """The paragraphs of the report's verdict, of which the first is its headline."""
    with suppress(OSError):
        text = (folder / VERDICT_FILE).read_text("utf-8", "replace")
        return [paragraph.strip() for paragraph in text.split("\n\n")]
    return []


def _as_many_as_fit(parts: Iterable[str], room: int, if_cut: str) -> Iterator[str]:
    for part in parts:
        if (room := room - len(part) - 2) < len(if_cut):
            yield if_cut
            return
        yield part

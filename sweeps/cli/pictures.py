"""The pictures that `gep evaluate` and `gep solve` draw when asked."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from gep_core.errors import GepError, InputError
from gep_core.support.atomic import write_atomically
from gep_core.support.wording import listed
from sweeps.cli.output import stderr

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gep_core.problem.plan import PricedPlan
    from gep_core.scenario import Scenario

_PANEL = "Pictures, as .png, .svg or .pdf"
EnergyMixOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Draw energy by fuel over time.", rich_help_panel=_PANEL),
]
HardestWeekOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Draw the dispatch of the hardest week. Needs hourly load.",
        rich_help_panel=_PANEL,
    ),
]
TreeOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Draw the tree of futures, with what each branch builds and closes.",
        rich_help_panel=_PANEL,
    ),
]


class PictureFiles(NamedTuple):
    energy_mix: Path | None
    hardest_week: Path | None
    tree: Path | None

    def check(self, scenario: "Scenario") -> None:
        """Checks that the pictures can be made.

        Call it before the search, so as not to waste one.
        """
        check_outputs(list(filter(None, self)), "picture", (".png", ".svg", ".pdf"))
        if self.hardest_week:
            from gep_core.analysis.hardest_week import require_hourly_load

            require_hourly_load(scenario)

    def write(self, scenario: "Scenario", evaluated: "PricedPlan", future: str | None) -> None:
        """Without a `future`, the mix is the likeliest one's, and the week the hardest of all."""
        if not any(self):
            return
        from dashboards.figures.fuels import fuel_fills
        from dashboards.figures.operation import energy_mix, hardest_weeks
        from dashboards.figures.tree import plan_tree
        from gep_core.analysis.hardest_week import hardest_week
        from gep_core.io.plans import one_future

        fills = fuel_fills(list(evaluated.stages[0].energy_mwh))
        chosen = one_future(scenario, None, future)
        own = chosen.scenario, evaluated.futures[chosen.name] if chosen.name else evaluated
        if self.tree:
            _save(self.tree, lambda: plan_tree(scenario, evaluated, fills))
        if self.energy_mix:
            _save(self.energy_mix, lambda: energy_mix([own], fills))
            if chosen.note:
                stderr.print(chosen.note, soft_wrap=True)
        if self.hardest_week:
            drawn = own if future else (scenario, evaluated)
            week = hardest_week(*drawn)
            _save(self.hardest_week, lambda: hardest_weeks([(drawn[0], week)], fills))


def _save(path: Path, draw: Callable[[], "Figure"]) -> None:
    from dashboards.figures.canvas import render

    [content] = render(draw, [path.suffix[1:].lower()]).values()
    write_output(path, content)


def check_outputs(paths: Sequence[Path], noun: str, suffixes: Sequence[str]) -> None:
    for path in paths:
        if [each.resolve() for each in paths].count(path.resolve()) > 1:
            raise InputError(f"{path} is named for two {noun}s. Name two files.")
        if path.suffix.lower() not in suffixes:
            endings = listed(suffixes, joined_by="or")
            raise InputError(f"{path}: no format for a {noun}. End it in {endings}.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path}: name a file in a folder that exists.")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{path}: its folder cannot be written to. Name another.")


def write_output(path: Path, content: bytes) -> None:
    try:
        write_atomically(path, content)
    except OSError as error:
        raise GepError(f"Could not write {path}: {error.strerror}.") from None
    stderr.print(f"Wrote {path}.", soft_wrap=True)

"""Computed capacity credits, beside those that the scenario assumes."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from dashboards.escaping import printable
from dashboards.numbers import megawatts
from dashboards.operation import stage_years
from dashboards.terminal.layout import stage_columns_table, stage_table
from gep_core.analysis.capacity_credits import StageCredits
from gep_core.scenario import Scenario
from gep_core.support.wording import UNKNOWN, listed

RARELY_SHORT = 1e-9
"""Below this unserved share of demand, the credits get a warning."""
OFTEN_SHORT = 0.05
"""Above this LOLP, the credits get a warning."""


def credits_view(scenario: Scenario, stages: Sequence[StageCredits]) -> Iterator[RenderableType]:
    years = stage_years(scenario)
    shares, carried = [], []
    for credits in zip(*(stage.candidates for stage in stages), strict=True):
        name, first = printable(credits[0].name), credits[0]
        computed = [UNKNOWN if one.credit is None else f"{one.credit:.1%}" for one in credits]
        shares.append([name, f"{first.capacity_credit:.1%}", *computed])
        added = [UNKNOWN if one.elcc_mw is None else _megawatts(one.elcc_mw) for one in credits]
        carried.append([name, megawatts(first.capacity_mw), *added])
    title = "Capacity credit of one more unit"
    yield stage_columns_table(title, ["Candidate", "Assumed"], shares, years)
    title = "Load that it carries in every hour at equal unserved energy, MW"
    yield stage_columns_table(title, ["Candidate", "Unit MW"], carried, years)
    rows = [[_rough(stage.lole_hours), _rough(stage.eens_mwh)] for stage in stages]
    title = "Reliability without that unit"
    yield stage_table(title, ["LOLE h/yr", "Unserved MWh/yr"], rows, years)


def _megawatts(value: float) -> str:
    return f"{value:,.1f}" if value >= 1 else f"{value:.3f}".rstrip("0").rstrip(".")


def _rough(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:z.3g}"


def credit_cautions(scenario: Scenario, stages: Sequence[StageCredits]) -> list[str]:
    """Warnings for the stages whose fleet is too reliable or too unreliable for useful credits."""
    concerned: dict[str, list[str]] = {}
    for stage in stages:
        if stage.candidates[0].credit is None:
            reason = "practically no energy is unserved, so there is none to hold equal."
        elif stage.eens_mwh < RARELY_SHORT * stage.demand_mwh:
            reason = "hardly any energy is unserved, so the credits rest on very rare outages."
        elif stage.lolp > OFTEN_SHORT:
            reason = (
                f"load is lost over {OFTEN_SHORT:.0%} of the time, so the credits tend toward mean "
                "output. For a reliable fleet's, give --plan, as `gep solve` prints it."
            )
        else:
            continue
        concerned.setdefault(reason, []).append(scenario.stage_labels[stage.stage - 1])
    return [
        f"In {'' if stage_years(scenario) else 'stage ' if len(labels) == 1 else 'stages '}"
        f"{listed(labels, most=12)} {reason}"
        for reason, labels in concerned.items()
    ]

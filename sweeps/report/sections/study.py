"""The sections on what the varied limits cost, and on which other factors move the plan most."""

from functools import partial

import pandas as pd

from dashboards.document import Block, Chart, Section
from dashboards.figures import study as figures
from sweeps.report import drivers, trade_offs
from sweeps.report.data import MOST_PANELS, SweepData

TRADE_OFFS_TITLE = "What the limits cost"
DRIVERS_TITLE = "What moves the cost"


def study_sections(data: SweepData, tables: dict[str, pd.DataFrame]) -> list[Section]:
    # One factor leaves nothing to rank, so a comparison of algorithms does without its chart.
    factors = tables["drivers"]
    shown = factors if data.is_study else factors[factors.duplicated("base", keep=False)]
    return [
        Section(TRADE_OFFS_TITLE, _trade_offs(tables["trade_offs"])),
        Section(DRIVERS_TITLE, _drivers(shown)),
    ]


def numbered(name: str, number: int) -> str:
    """The name of the files of a system's table or figure, counted from 1."""
    return f"{name}_{number}" if number > 1 else name


def _trade_offs(table: pd.DataFrame) -> list[Block]:
    every = [curve for curve in trade_offs.shown_curves(table) if curve["cost"].notna().any()]
    if not (curves := every[:MOST_PANELS]):
        return []
    blocks: list[Block] = [
        "A limit is a choice, so no value is recommended: each has its own best plan and its price."
    ]
    drawn = pd.concat(curves)
    drawn = drawn.assign(
        label=trade_offs.value_names(drawn),
        price=list(map(trade_offs.price_text, drawn["cost_per_unit"], drawn["unit"])),
        is_doubtful=drawn["evidence"] == trade_offs.NOISY,
    )
    note = "A dot is the best plan for one value, and a cross is a value without a plan."
    if (drawn["status"] == "unproven").any():
        note += " A hollow dot is not proven optimal, and a dotted step is within search noise."
    draw = partial(figures.trade_off_curves, drawn)
    blocks.append(Chart("trade_offs", "Cost against each limit", note, draw))
    for number, curve in enumerate(curves, start=1):
        if sentences := trade_offs.describe_curve(curve):
            blocks.append(sentences)
        blocks.append(trade_offs.curve_table(curve, numbered("trade_offs", number)))
    if len(every) > len(curves):
        blocks.append(f"These are the first {len(curves)} of {len(every)}. The CSV file has all.")
    return blocks


def _drivers(table: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    systems = [rows for _, rows in table.groupby("base", sort=False)]
    for number, rows in enumerate(systems[:MOST_PANELS], start=1):
        base = rows["base"].iat[0]
        blocks += [f"{base}: {drivers.describe_drivers(rows)}", drivers.method_note(rows)]
        moved = drivers.moved_outcomes(rows)
        panels = {}
        for outcome in moved:
            name, unit, _ = drivers.OUTCOMES[outcome]
            ranked = drivers.ranked(rows, outcome).dropna(subset="swing")
            panels[f"{name.capitalize()} ({unit})"] = ranked
        if panels:
            note = (
                "A bar spans the swing, and its ends name the factor's values. The line is the mean"
                " of the variations. First-stage capacity is the nameplate MW built in stage 1."
            )
            title, draw = f"{base}: tornado chart", partial(figures.tornado, panels)
            blocks.append(Chart(numbered("drivers", number), title, note, draw, rows))
        blocks += [drivers.drivers_table(rows, one, numbered("", number)) for one in moved]
    if len(systems) > MOST_PANELS:
        blocks.append(f"These are {MOST_PANELS} of {len(systems)} systems. The CSV file has all.")
    return blocks

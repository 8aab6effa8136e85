"""Columns of a DataFrame, made ready to read."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from dashboards import wording
from dashboards.report.document import Cell, Column


def text(heading: str, values: Iterable[object]) -> Column:
    return Column(heading, [Cell(wording.printable(str(value))) for value in values], numeric=False)


def numbers(heading: str, values: Iterable[Any], write: Callable[[Any], str] = str) -> Column:
    return Column(heading, [Cell(write(value)) for value in values])


def estimates(
    heading: str, table: pd.DataFrame, name: str, write: Callable[[float], str]
) -> Column:
    """The column `name`, with the interval from `name_low` to `name_high` where there is one."""
    rows = zip(table[name], table[f"{name}_low"], table[f"{name}_high"], strict=True)
    cells = [
        Cell(write(value), "" if math.isnan(low) else f"{write(low)} to {write(high)}")
        for value, low, high in rows
    ]
    return Column(heading, cells)

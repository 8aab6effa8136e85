"""Finds the readings of a plant list's MW: which column, in which unit, and of how many units.

Any column that may hold power is a reading until its heading or its cells rule it out. So a heading
that is not known here costs the user a question, and does not give a wrong fleet.
"""

import re
from collections import defaultdict

import numpy as np

from gep_core.errors import InputError
from gep_core.io.drafting.columns import IDENTIFIER, Column, Columns, stated_units
from gep_core.io.drafting.kinds import Labels
from gep_core.io.drafting.questions import (
    FEWEST_TELLING_PLANTS,
    TOLERANCE,
    Key,
    Question,
    Reading,
    settled,
)
from gep_core.io.plant_lists.heading_units import states_power, unit_of
from gep_core.io.plant_lists.plant_tables import are_serial_numbers
from gep_core.io.validation import brief
from gep_core.scenario.quantities import MAX_UNITS_OF_A_TYPE
from gep_core.support.arrays import Floats, Ints

CAPACITY: Key = ("columns", "capacity_mw")
TOTAL: Key = ("columns", "total_mw")
UNITS: Key = ("columns", "units")

_USUALLY_MW = re.compile(r"cap(acity)?\b|\b(power|size|rating|nameplate|installed|p ?(max|nom))\b")
"""English headings, under which plausible cells are MW if no unit is stated."""
_POWER = re.compile(rf"{_USUALLY_MW.pattern}|[ck]apa[bcsz]|leistung|puissance|pot[eê]n[cz]|[kmg]w$")
_NOT_A_SIZE = re.compile(
    r"(/|\bper) ?([kmg]w|min|h|s\b)|[kmgt]wh|%|cost|factor|credit|ratio\b|ramp|mvar|reactive"
    r"|\b(p ?)?min(imum)?\b|\b(year|date|id|code)$"
)
_OTHER_POWER = re.compile(
    r"heat|therm|w ?th\b|wärme|chp|pump|charg|load|\binj|planned|(up|de)rate|limit|dc\b|mva"
)
"""Power that is seldom a plant's electrical capacity. It is never taken without a question."""
_RATINGS = (
    "summer",
    r"\bnet(to|te\b|a?\b)",
    "nameplate|gross|brut|winter|installed|rated|^capacity mw$",
)
"""Ratings of one plant, the preferred first."""
_OTHER_RATING, _NO_RATING = 2, 3
_OF_A_UNIT = re.compile(r"^cap size|\bunit (size|cap|rating)|(per|/) ?unit|\beach\b")
_OF_A_PLANT = re.compile(r"total|plant|station|site|facility")
_OF_ALL_UNITS = re.compile(rf"{_OF_A_PLANT.pattern}|installed|existing")
_COUNT = re.compile(
    r"units\b|(?<!dis)count\b|\b(turbines|sets|blocks|anzahl|unidades|(n[ob]|number) of)\b"
)
_NAMES_A_UNIT = re.compile(r"(unit|gen(erator)?|block)( ?(u?id|no|number|name))?")
_PLAUSIBLE_LARGEST_MW = (5, 25_000)
_LARGEST_PLAUSIBLE_MEDIAN_MW = 1_500
_MOST_USUAL_UNITS = 12


def power_columns(columns: Columns) -> list[Column]:
    """The columns that may hold a plant's MW, the likeliest first."""
    totals = columns.headed_like("total_mw")
    usual = totals + columns.headed_like("capacity_mw")
    found = [
        each
        for each in columns
        if each.is_numeric
        and not each.holds_years
        and (states_power(each.heading_with_unit) or _POWER.search(each.words))
        and not _NOT_A_SIZE.search(each.words)
        # Models write -1 for a limit on building that does not apply.
        and (each in totals or (each.numbers.max() > 0 and -1 not in each.numbers))
    ]

    def rank(column: Column) -> tuple[int, ...]:
        return (
            bool(_OTHER_POWER.search(column.words)),
            min(_rating(column), _OTHER_RATING),
            column not in usual,
            column not in totals,
            -(column.numbers > 0).sum(),
        )

    return sorted(found, key=rank)


def size_questions(columns: Columns, kept: Ints, labels: Labels) -> list[Question]:
    """How the list gives its MW. `kept` are the indices of the rows in service."""
    name = labels.name
    if not (sizes := power_columns(columns)):
        return [_any_numbers(columns)]
    for each in sizes:
        columns.table.column(each.heading)  # Refuses a heading that occurs twice.
    sizes += [each for each in columns if each not in sizes and _follows(each, sizes[0])]
    # A plant's MW that repeat on the rows of its units give way to the units' own.
    sizes = [a for a in sizes if all(_share_summed(a, b) < 0.7 for b in sizes)] or sizes
    counts = [each for each in columns if each not in sizes and _could_count(each, name)]
    unit = next((each for each in sizes if _is_size_of_a_unit(each, sizes, counts)), None)
    if unit:
        # What remains are totals: columns that exceed the size of a unit, or are all zero.
        sizes = [c for c in sizes if (_mw(c) > 1.5 * _mw(unit)).any() or not c.numbers.any()]
    best, *others = sizes
    weather = labels.rows_of("wind", "solar")
    sizes = [best, *(each for each in others if _is_rival(each, best, kept, weather))]
    if unit:
        note = f"Each row is taken as units of {unit.heading!r} that add up to its total_mw."
        keys, questions = [TOTAL], [settled(CAPACITY, _entries(unit, columns)[0][0], note)]
    else:
        keys, questions = _counting(columns, best, counts)
    readings = [
        Reading(key, entry, meaning)
        for each in sizes
        for entry, meaning in _entries(each, columns)
        for key in keys
    ]
    text = (
        "Which column holds the plants' MW?" if sizes[1:] else f"In which unit is {best.heading!r}?"
    )
    if keys[1:]:
        count = questions[0].readings[0].value
        text = f"Are the MW those of all the {count!r} of a row, or of each?"
    note = readings[0].meaning and f"{best.heading!r} is read as {readings[0].meaning}."
    return [
        Question(text, readings, note, is_guess=bool(_OTHER_POWER.search(best.words))),
        *questions,
        *_decimal_mark(columns, best),
        *_mixed_units(columns),
        *(_repeats(columns, best, name, kept) if name else ()),
    ]


def _counting(
    columns: Columns, size: Column, counts: list[Column]
) -> tuple[list[Key], list[Question]]:
    """Whether `size` may be of all the units of a row or of each, and which column counts them."""
    usual = columns.headed_like("units")
    # A count that only some plants have is one of parts, such as a wind farm's turbines.
    counts = [c for c in counts if c in usual or c.numbers[size.numbers > 0].all()]
    is_of_a_unit = bool(_OF_A_UNIT.search(size.words))
    if count := next((c for c in counts if c in usual or _COUNT.search(c.words)), None):
        is_own_layout = size.heading == "capacity_mw" and count.heading in ("units", "count")
        if is_of_a_unit or is_own_layout:
            keys = [CAPACITY]
        else:
            keys = [TOTAL] if _OF_ALL_UNITS.search(size.words) else [TOTAL, CAPACITY]
        return keys, [settled(UNITS, count.heading)]
    if not is_of_a_unit:
        # Small numbers may count units even so, if their heading is too short to say otherwise.
        counts = [
            each
            for each in counts
            if re.fullmatch(r"n[a-z]?|num(ber)?|#", each.words)
            and np.median(each.numbers) <= _MOST_USUAL_UNITS
            and not (np.diff(each.numbers) > 0).all()
        ]
    readings = [Reading(UNITS, each.heading) for each in counts]
    readings.append(Reading(UNITS, None, "a row is one unit"))
    question = Question("Which column counts the units of a row?", readings)
    return [CAPACITY], [question] if counts else []


def _any_numbers(columns: Columns) -> Question:
    found = [c for c in columns if c.is_numeric and c.is_unique and c.numbers.max() > 0]
    if not found:
        raise InputError(
            f"{columns.table.label} has no heading that looks like a plant's MW, and no column of "
            f"numbers, among {brief([each.heading for each in columns])}. Give another list."
        )
    found.sort(key=lambda c: (c.holds_years, bool(IDENTIFIER.search(c.words)), -c.numbers.std()))
    readings = [Reading(CAPACITY, *entry) for each in found for entry in _entries(each, columns)]
    return Question("No heading says MW. Which column holds them?", readings, is_guess=True)


def _mw(column: Column) -> Floats:
    return column.numbers * float(unit_of("capacity_mw", column.heading_with_unit).factor)


def _rating(column: Column) -> int:
    found = (rank for rank, words in enumerate(_RATINGS) if re.search(words, column.words))
    return next(found, _NO_RATING)


def _is_rival(other: Column, best: Column, kept: Ints, weather: list[int]) -> bool:
    """Whether the fleet's MW could as well be in `other`. `weather` are rows of wind and solar."""
    ours, theirs = _mw(best)[kept], _mw(other)[kept]
    if other.numbers.max() <= 1 and not states_power(other.heading_with_unit):
        return False
    if theirs[ours <= 0].sum() > TOLERANCE * ours.sum():
        return True
    is_near = 0.6 * theirs.sum() <= ours[theirs > 0].sum() <= 1.4 * theirs.sum()
    # Wind and solar may be rated by their output at the peak, which a profile would cut again.
    is_near &= _mw(best)[weather].sum() >= 0.6 * _mw(other)[weather].sum()
    is_lesser_rating = _rating(best) < _rating(other) < _NO_RATING and is_near
    is_sparse = (theirs > 0).sum() < (ours > 0).sum() / 4 and theirs.sum() < ours.sum() / 4
    return not (is_lesser_rating or is_sparse or _OTHER_POWER.search(other.words))


def _follows(column: Column, size: Column) -> bool:
    """Whether the cells are near the MW row by row, and so are MW whatever their heading."""
    if not (column.is_numeric and column.is_unique) or _NOT_A_SIZE.search(column.words):
        return False
    has_size = size.numbers > 0
    is_near = np.isclose(column.numbers[has_size], size.numbers[has_size], 0.3)
    return len(size.filled) >= FEWEST_TELLING_PLANTS and is_near.sum() > 0.8 * has_size.sum()


def _share_summed(total: Column, part: Column) -> float:
    """How often `total` is a plant's MW that is repeated on the rows of its units, as a share.

    The `part` of the rows with one total then add up to it, once for each plant of that size.
    """
    totals, parts = _mw(total), _mw(part)
    if not (is_larger := (totals > 1.25 * parts) & (parts > 0)).any():
        return 0.0
    groups = np.unique(totals, return_inverse=True)[1]
    plants = np.bincount(groups, parts)[groups][is_larger] / totals[is_larger]
    return float(np.mean((plants > 0.5) & (np.abs(plants - plants.round()) < TOLERANCE)))


def _could_count(column: Column, name: Column | None) -> bool:
    if not (column.is_numeric and column.is_unique) or column.holds_years:
        return False
    numbers = column.numbers
    if (numbers % 1).any() or numbers.min() < 0 or not 1 < numbers.max() <= MAX_UNITS_OF_A_TYPE:
        return False
    return not (name and are_serial_numbers(zip(name.texts, numbers.tolist(), strict=True)))


def _is_size_of_a_unit(unit: Column, sizes: list[Column], counts: list[Column]) -> bool:
    """Whether another of the `sizes` is that of several such units, by a count or a heading."""
    for total in sizes:
        both = (_mw(unit) > 0) & (_mw(total) > 0)
        ratios = _mw(total)[both] / _mw(unit)[both]
        if not (ratios > 1.5).any():
            if total is not unit and not _mw(total).any() and _OF_A_UNIT.search(unit.words):
                return True
            continue
        for count in counts:
            is_product = np.isclose(ratios, count.numbers[both], TOLERANCE)
            if is_product[(ratios > 1.5) | (count.numbers[both] > 1)].mean() > 0.8:
                return True
        is_total = (ratios > 0.75).mean() > 0.8 and _share_summed(total, unit) < 0.25
        if is_total and _OF_A_UNIT.search(unit.words):
            return True
    return False


def _entries(column: Column, columns: Columns) -> list[tuple[object, str]]:
    """The column's entry in `columns` for each unit that it may be in, with that unit in words."""
    heading = column.heading_with_unit
    if states_power(heading) and not unit_of("capacity_mw", heading).doubt:
        return [(column.heading, "")]
    positive = column.numbers[column.numbers > 0]
    if not positive.size:
        return [(column.heading, "")]
    stated = {*stated_units(columns.table, heading)}
    stated.update(text for each in _unit_columns(columns) for text in each.filled)
    factors = {"MW": 1.0, "kW": 1e-3, "GW": 1e3, "W": 1e-6}
    least, most = _PLAUSIBLE_LARGEST_MW
    plausible = [
        unit
        for unit, factor in factors.items()
        if least < factor * positive.max() < most
        and factor * np.median(positive) < _LARGEST_PLAUSIBLE_MEDIAN_MW
    ]
    if len(stated) == 1 and (
        stated <= {*plausible} or (stated == {"MW"} and positive.max() < most)
    ):
        units = {min(stated): ", as the table says"}
    elif plausible[:1] == ["MW"] and not stated and _USUALLY_MW.search(column.words):
        units = {"MW": ", since no unit is stated"}
    else:
        units = dict.fromkeys([*sorted(stated), *plausible, "MW", "kW"], "")
    return [
        (
            column.heading if unit == "MW" else {"column": column.heading, "scale": factors[unit]},
            unit + reason,
        )
        for unit, reason in units.items()
    ]


def _unit_columns(columns: Columns) -> list[Column]:
    return [c for c in columns if all(re.fullmatch("[kMG]W", text) for text in c.filled)]


def _mixed_units(columns: Columns) -> list[Question]:
    """Asks for the rows of one unit, since one `scale` cannot convert several."""
    text = "The rows differ in their unit. Which does this [[existing]] take? Copy it for the rest."
    return [
        Question(text, [Reading(("where", c.heading), unit) for unit in c.filled], is_guess=True)
        for c in _unit_columns(columns)
        if c.is_unique and len(c.filled) > 1
    ]


def _decimal_mark(columns: Columns, size: Column) -> list[Question]:
    doubtful = [text for text, found in size.readings.items() if len(set(found.values())) > 1]
    if columns.table.decimal or not doubtful:
        return []
    marks = sorted(".,", key=lambda mark: -size.readings[doubtful[0]][mark])  # type: ignore[index]
    readings = [Reading(("decimal",), mark) for mark in marks]
    return [Question(f"Which is the decimal mark, as in {doubtful[0]}?", readings)]


def _repeats(columns: Columns, size: Column, name: Column, kept: Ints) -> list[Question]:
    """Asks about MW that repeat on all the rows of a plant or a unit, and so may count too often.

    A few plants of identical units are nothing unusual. So it takes many, under a heading that is
    not of a unit; a heading of the plant; owners' shares that add up to the whole; or rows of the
    very same unit.
    """
    names = dict.fromkeys([name, *columns.headed_like("name")])
    units = [each for each in columns if each.is_unique and _NAMES_A_UNIT.fullmatch(each.words)]
    pairs = [[a, b] for a in names for b in units if a not in units and len(b.filled) > 1]
    # A unit's name, unlike its number, tells it from the units of other plants.
    whole_names = [[name]] * (name in units and name.holds_words and len(names) == 1)
    for labels in [*([each] for each in names), *pairs]:
        rows_by_plant = defaultdict(list)
        for index in kept.tolist():
            rows_by_plant[tuple(each.texts[index] for each in labels)].append(index)
        plants = [rows for texts, rows in rows_by_plant.items() if all(texts) and rows[1:]]
        repeating = sum(len({size.texts[index] for index in rows}) == 1 for rows in plants)
        if repeating > 0.9 * len(plants) and (
            (len(plants) >= FEWEST_TELLING_PLANTS and not _OF_A_UNIT.search(size.words))
            or labels in pairs + whole_names
            or _OF_A_PLANT.search(size.words)
            or any(_are_shares(each, plants) for each in columns if each is not size)
        ):
            headings = [each.heading for each in labels]
            readings = [
                Reading(("one_row_per",), headings, "they count once"),
                Reading(("one_row_per",), None, "every row counts"),
            ]
            text = f"Rows that agree in {brief(headings)} repeat their MW. Does each row count?"
            return [Question(text, readings)]
    return []


def _are_shares(column: Column, plants: list[list[int]]) -> bool:
    """Whether the rows of each plant add up to the whole. A column of only 0 and 1 holds flags."""
    sums = np.array([column.numbers[rows].sum() for rows in plants])
    return np.allclose(sums, 100, 1e-3) or (np.allclose(sums, 1, 1e-3) and len(column.filled) > 2)

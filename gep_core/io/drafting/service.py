"""Finds the readings of which rows of a plant list are plants in service, and in which years."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gep_core.io.drafting.columns import IDENTIFIER, Column, Columns
from gep_core.io.drafting.kinds import megawatts
from gep_core.io.drafting.questions import FEWEST_TELLING_PLANTS, Question, Reading, settled
from gep_core.io.plant_lists.headings import heading_words
from gep_core.io.plant_lists.plant_tables import TablePlant
from gep_core.io.tables.cells import Row, cell_text
from gep_core.io.validation import brief
from gep_core.support.arrays import Floats, Ints

NOT_IN_SERVICE = re.compile(
    r"retire|decommission|closed(?! (loop|cycle|circuit))|shut(?!e|tl)|cancel|mothball|shelved"
    r"|withdrawn|demolish|dismantl|abandon|out of service|inactive|propos|planned|announced|future"
    r"|candidate|committed|anticipated|(^|under |[ie][nm] |pre |awaiting )constru[cç]|permit"
    r"|stillgelegt|planung|geplan[td]|im bau|gesloten|retirad|cerrad|pro[jy]e[ct]+o|en projet"
)
_IN_SERVICE = re.compile(
    r"\b(operat(ing|ional|ion|ive|e|ed|able)|opera[cç]\w+|existing|commissioned|active|enabled"
    r"|online|running|standby|[ie]n servic(e|io)|betrieb|in bedrijf|i drift|op)\b"
)
_NEGATED = re.compile(rf"\b(not?|non|pre|out of|nicht|ausser)( \w+){{0,3}} {_IN_SERVICE.pattern}")
_CLOSES_LATER = re.compile(r"withdrawal|retir(ement|ing)|closure|partial|\bto be\b")
_CODES_OF_THE_EIA = {"sb": True, **dict.fromkeys(("re", "os", "oa", "cn", "ip", "ts"), False)}
"""Whether a plant is in service, by the US EIA's status codes other than OP."""
_STATUS_HEADING = re.compile(r"status|statut|stat$|\b(situa\w+|[ée]tat|estado|stato|zustand)\b")
_CONSUMER = re.compile(r"(scheduled )?load( shed(ding)?)?|slack|voll|unserved( energy)?")
_ROLE_HEADING = re.compile(r"dispatch type|direction")
_EDITION_HEADING = re.compile(r"\b(scenario|case|season|month|quarter|period|version|edition)\b")
_YEAR_HEADINGS = {
    "last_year": re.compile(r"retire|decommission|clos(ure|ing|ed)|shut|stilll?eg"),
    "first_year": re.compile(r"(?<!de)commission|\b(start|built|on ?line)\b"),
}
_OTHER_EVENT = re.compile(r"(up|de)rate|repower|modif|retrofit|refurb|update|data|report|month")
_PART_HEADING = re.compile(r"unit|block|zone|region|area")
_MOST_WORDS, _MOST_EDITIONS = 40, 5
_ROUNDING = 2e-3
_FEWEST_TOTALS = 3


def row_questions(columns: Columns, name: Column | None, kinds: list[Column]) -> list[Question]:
    """Which rows count. `kinds` are the columns of fuel and technology."""
    titles = Counter(cell_text(row.filled[0]) for row in columns.titles)
    statuses = [question for column in columns for question in _status(column, titles)]
    roles = [each for each in columns if each.holds_words and _ROLE_HEADING.fullmatch(each.words)]
    # A plant's status may differ between the editions of a list, so it does not identify the plant.
    changing = {question.key[1] for question in statuses} - {name and name.heading}
    others = [
        each
        for each in columns
        if name and each not in (name, *kinds) and each.holds_words
        if len(each.counts) <= _MOST_EDITIONS and not _PART_HEADING.search(each.words)
    ]
    return [
        *statuses,
        *(question for column in kinds + roles for question in _consumers(column)),
        *_editions(columns, [each for each in columns if each.heading not in changing], others),
    ]


def _is_in_service(text: str, has_codes: bool) -> bool | None:
    """What the cell says of its plant, or None if it says nothing, or both."""
    words = heading_words(text)
    if has_codes and words in _CODES_OF_THE_EIA:
        return _CODES_OF_THE_EIA[words]
    if _NEGATED.search(words):
        return False
    is_in, is_out = bool(_IN_SERVICE.search(words)), bool(NOT_IN_SERVICE.search(words))
    return None if is_in == is_out or _CLOSES_LATER.search(words) else is_in


def _status(column: Column, titles: Counter[str]) -> Iterator[Question]:
    """Judges a column by its words. If it is one of status, each word must be understood."""
    heading, words, key = column.heading, list(column.counts), ("where", column.heading)
    if not column.is_unique or not column.filled or column.holds_years:
        return
    is_flag = len(words) == 2 and (
        _IN_SERVICE.fullmatch(topic := re.sub(r"^is |\W+$", "", column.words))
        or re.fullmatch(rf"({NOT_IN_SERVICE.pattern})\w*", topic)
    )
    is_status = len(words) <= _MOST_WORDS and bool(is_flag or _STATUS_HEADING.search(column.words))
    if column.is_numeric and not is_status:
        return
    states = {word: _is_in_service(word, is_status or "OP" in words) for word in words}
    inside, out, unknown = ([w for w in words if states[w] is s] for s in (True, False, None))
    understood = sum(column.counts[word] for word in inside + out) / len(column.texts)
    if inside and len(words) <= _MOST_WORDS:
        is_one_word = any(_IN_SERVICE.fullmatch(heading_words(word)) for word in inside)
        is_status = is_status or is_one_word or understood > 0.2
    without = Reading(key, {"not": out} if out else None)
    if not is_status:
        out = [word for word in out if column.counts[word] > titles[word]]
        if out and len(out) < len(words):
            text = f"Are the plants in service whose {heading!r} is {brief(out)}?"
            note = f"Plants count even if their {heading!r} is {brief(out)}."
            yield Question(text, [Reading(key, None, "yes"), without._replace(meaning="no")], note)
    elif out == words:
        text = f"By {heading!r} no plant is in service: {brief(out)}. Is this the right list?"
        yield Question(text, [Reading(key, None, "every row counts")], is_guess=True)
    elif words[1:]:
        readings = [without]
        if inside and unknown:
            readings.append(Reading(key, inside))
        elif unknown[1:]:
            readings += [Reading(key, [word]) for word in unknown]
        yield Question(
            f"Which of {brief(unknown)} in {heading!r} mean that a plant is in service?",
            readings,
            f"By {heading!r}, the plants that count are {brief(inside + unknown)}"
            + (f", and not {brief(out)}." if out else "."),
        )


def _consumers(column: Column) -> Iterator[Question]:
    """Leaves out rows that generate nothing: pumps, charging and load shedding."""
    out = [word for word in column.counts if _CONSUMER.fullmatch(heading_words(word))]
    if 0 < len(out) < len(column.counts):
        note = f"Left out, as they are no plants: {column.heading!r} {brief(out)}."
        yield settled(("where", column.heading), {"not": out}, note)


def _editions(columns: Columns, lasting: list[Column], others: list[Column]) -> Iterator[Question]:
    """Asks about a list that has the same plants again for each year, season or scenario.

    `lasting` are the columns that stay the same for a plant. Any of `others` may tell the
    editions apart, if nearly every plant has a row for each of its words.
    """
    dated = [each for key in _YEAR_HEADINGS for each in _headed_like(columns, key)]
    likely = [c for c in columns if c.holds_years or _EDITION_HEADING.search(c.words)]
    labels = [
        each
        for each in lasting
        if each not in likely and not re.search("record|row", each.words)
        if each.holds_words
        or (IDENTIFIER.search(each.words) and len(each.counts) < len(each.texts))
    ]
    for column in dict.fromkeys(likely + others):
        key, values = ("where", column.heading), column.filled
        if column in dated or not (column.is_unique and values[1:]):
            continue
        plants = list(zip(*(each.texts for each in labels if each is not column), strict=True))
        counts = Counter(plant for plant, _ in set(zip(plants, column.texts, strict=False)))
        if column in likely:
            # In a list with a row for each plant and year, a plant recurs in many of the years.
            # A plant whose units were built in different years recurs in only a few.
            recurring = sum(counts[plant] > max(1, len(values) / 3) for plant in plants)
            is_full = len(plants) >= min(1.5, len(counts)) * len(values)
            recurs = is_full and recurring > 0.3 * len(plants)
        else:
            recurring = sum(counts[plant] == len(values) for plant in plants)
            recurs = len(counts) >= FEWEST_TELLING_PLANTS and recurring > 0.9 * len(plants)
        if recurs:
            if column.holds_years:
                years = dict(zip(column.texts, np.nan_to_num(column.years), strict=True))
                values = sorted(values, key=lambda text: (years[text], text), reverse=True)
            readings = [Reading(key, value) for value in values[:_MOST_EDITIONS]]
            readings.append(Reading(key, None, "every row counts"))
            yield Question(f"Plants recur by {column.heading!r}. Which rows count?", readings)


def layout_questions(columns: Columns, plants: list[TablePlant]) -> Iterator[Question]:
    """Asks about rows that their place in the list shows to be totals, or out of service."""
    rows = [plant.row for plant in plants]
    mw = np.array([megawatts([plant]) for plant in plants])
    if totals := [rows[index] for index in _totals(columns, rows, mw)]:
        text = (
            f"Other rows add up to the MW in {columns.table.name_rows(totals)}. Are those totals?"
        )
        yield from _leaving_out(columns, rows, totals, text)
    for title, following in pairwise([*columns.titles, Row(sys.maxsize, ())]):
        below = [row for row in rows if title.number < row.number < following.number]
        if below and _is_in_service(str(title.filled[0]), False) is False:
            text = f"Are the plants below {brief(title.filled[0])} out of service?"
            yield from _leaving_out(columns, rows, below, text)


def _totals(columns: Columns, rows: list[Row], mw: Floats) -> list[int]:
    """The rows whose MW are the sum of a run of others just above or below them.

    Some are so by chance. So a total must say less than the row beside it, or sum all the rest.
    The totals must hold a large share of the list's MW, and be several unless one is unmistakable.
    """
    sums = np.concatenate([[0], np.cumsum(mw)])
    words = [each.index for each in columns if each.holds_words]
    found, evidence = [], 0
    for index, (row, size) in enumerate(zip(rows, mw.tolist(), strict=True)):
        for step, edge in ((1, index + 1), (-1, index)):
            target = sums[edge] + step * size
            end = int(np.searchsorted(sums, target - _ROUNDING * size))
            if end in (edge, len(sums)) or sums[end] > target + _ROUNDING * size or size <= 0:
                continue
            length, beside = abs(end - edge), rows[index + step]
            is_sum_of_all = length == len(rows) - 1 >= FEWEST_TELLING_PLANTS
            farthest = rows[index + step * length]
            is_unmistakable = is_sum_of_all or any(
                _says_less(row, beside, c) and _says_less(row, farthest, c) for c in words
            )
            if is_unmistakable or len(row.filled) < len(beside.filled):
                found.append(index)
                if length > 1:
                    evidence += _FEWEST_TOTALS if is_unmistakable else 1
                break
    return found if evidence >= _FEWEST_TOTALS and mw[found].sum() > 0.3 * mw.sum() else []


def _says_less(row: Row, other: Row, column: int) -> bool:
    """Whether the row lacks the other's word, or has only its start, as "Alder" of "Alder 1"."""
    ours, theirs = row.text(column), other.text(column)
    return bool(re.match(rf"{re.escape(ours)}[\W_\d]", theirs) if ours else theirs)


def _leaving_out(
    columns: Columns, rows: list[Row], out: list[Row], text: str
) -> Iterator[Question]:
    """Asks whether to leave out the rows `out`, by the column that tells them in fewest words."""
    numbers = {row.number for row in out}
    others = [row for row in rows if row.number not in numbers]
    tests = []
    for column in columns:
        words = list(dict.fromkeys(row.text(column.index) for row in out))
        can_tell = column.holds_words or (column.is_unique and len(words) == 1)
        if can_tell and {row.text(column.index) for row in others}.isdisjoint(words):
            tests.append(Reading(("where", column.heading), {"not": words}, "yes"))
    if tests and others:
        test = min(tests, key=lambda each: len(each.value["not"]))
        yield Question(text, [Reading(test.key, None, "no"), test])


def year_questions(columns: Columns, kept: Ints, taken: set[str], start: int) -> list[Question]:
    """When the plants in the rows `kept` open and close. The horizon begins in the year `start`."""

    def dates(column: Column) -> list[float]:
        years = column.years[kept]
        return list(years[~np.isnan(years)])

    questions, unset, named = [], [], set()
    for key in _YEAR_HEADINGS:
        found = [c for c in _headed_like(columns, key) if c not in named]
        named.update(found)
        found = sorted((each for each in found if dates(each)), key=lambda c: -len(dates(c)))
        if key == "first_year" and found:
            undated = kept[np.isnan(found[0].years[kept])]
            found[1:] = [each for each in found[1:] if (each.years[undated] >= start).any()]
        past = [each for each in found if max(dates(each)) < start]
        for each in past if key == "last_year" and len(past) < len(found) else ():
            # Only one column can give last_year. One that holds only past closures is used to
            # leave those plants out instead.
            empty = {t for t, year in zip(each.texts, each.years, strict=True) if np.isnan(year)}
            note = f"Plants with a year in {each.heading!r} are left out."
            questions.append(settled(("where", each.heading), sorted(empty) or [""], note))
            found.remove(each)
        if readings := [Reading(("columns", key), each.heading) for each in found]:
            questions.append(Question(f"Which column holds each plant's {key}?", readings))
        else:
            unset.append(key)
    readings = [
        Reading(("columns", key), each.heading)
        for each in columns
        if each.is_unique and each.holds_years and dates(each)
        if each not in named and each.heading not in taken
        if not (_OTHER_EVENT.search(each.words) or IDENTIFIER.search(each.words))
        for key in unset
        if max(dates(each)) >= start or (key == "last_year" and len(dates(each)) < len(kept) / 2)
    ]
    if readings:
        headings = brief(list(dict.fromkeys(reading.value for reading in readings)))
        neither = Reading(readings[0].key, None, "neither")
        questions.append(Question(f"Do plants open or close by {headings}?", [neither, *readings]))
    return questions


def _headed_like(columns: Columns, key: str) -> list[Column]:
    others = [
        each
        for each in columns
        if _YEAR_HEADINGS[key].search(each.words) and not _OTHER_EVENT.search(each.words)
        if each.is_unique and each.holds_years
    ]
    return list(dict.fromkeys(columns.headed_like(key) + others))

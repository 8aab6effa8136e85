"""Builds the text of a drafted scenario file: TOML with comments, and notes for the user."""

import json
import math
import os
import re
import textwrap
from pathlib import Path

from gep_core.io.drafting.questions import Question, Reading
from gep_core.io.scenario_file.blanks import BLANK

_COMMENT_COLUMN = 38
_COMMENT_WIDTH = 98


class Draft:
    """A scenario file being drafted for `folder`.

    `notes` say what was assumed or left out. `capacity_mw` is the fleet of the first stage and
    `peak_mw` its peak; each is None if the tables do not settle it.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.notes: list[str] = []
        self.questions: list[Question] = []
        self.columns: dict[str, str] = {}
        self.unused_columns: list[str] = []
        self.capacity_mw: float | None = None
        self.peak_mw: float | None = None
        self._lines: list[str] = []

    @property
    def text(self) -> str:
        return "\n".join(self._lines).lstrip("\n") + "\n"

    def table(self, header: str, comment: str = "") -> None:
        self._lines.append("")
        self._add(header, comment)

    def set(self, key: str, value: object, comment: str = "") -> None:
        self._add(f"{key} = {toml(value)}", comment)

    def comment(self, *lines: str) -> None:
        self._lines += [f"# {_on_one_line(line)}" if line else "" for line in lines]

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.comment(sentence)

    def ask(self, question: Question) -> None:
        """Leaves the question's key blank, with each reading below it as a line to put there."""
        self.questions.append(question)
        self.set(toml_key(question.key[-1]), BLANK, question.text)
        self.comment(*map(describe_reading, question.readings))

    def list_unused(self, path: Path, headings: list[str]) -> None:
        self.unused_columns += headings
        # No-break spaces keep each heading on one line, where a search finds it.
        listed = ", ".join(repr(each).replace(" ", "\xa0") for each in headings)
        text = f"Not used in {path.name}: {listed}" * bool(headings)
        self.comment(
            *textwrap.wrap(text, _COMMENT_WIDTH, break_long_words=False, break_on_hyphens=False)
        )

    def file_name(self, path: Path) -> str:
        """A table's path for the draft: relative if nearby, so that both can move together."""
        path, folder = path.parent.resolve() / path.name, self.folder.resolve()
        is_near = path.is_relative_to(folder.parent)
        return Path(os.path.relpath(path, folder) if is_near else path).as_posix()

    def _add(self, line: str, comment: str) -> None:
        self._lines.append(
            f"{line:{_COMMENT_COLUMN}} # {_on_one_line(comment)}" if comment else line
        )


def setting_of(reading: Reading) -> str:
    """The line that takes the place of a question's blank. It is empty if none does."""
    return "" if reading.value is None else f"{toml_key(reading.key[-1])} = {toml(reading.value)}"


def describe_reading(reading: Reading) -> str:
    totals = [f"{mw:,.{0 if mw >= 1_000 else 1}f}".removesuffix(".0") + " MW" for mw in reading.mw]
    total = " to ".join(dict.fromkeys(totals[:1] + totals[-1:]))
    remark = ", ".join(filter(None, [total, reading.meaning]))
    line = setting_of(reading) or "(delete the line)"
    return f"{line:{_COMMENT_COLUMN - 2}} # {remark}" if remark else line


def toml(value: object) -> str:
    """The value as TOML on one line, which tomli_w cannot write."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{toml_key(k)} = {toml(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    if value == math.inf:
        return "inf"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def toml_key(word: str) -> str:
    return word if re.fullmatch(r"[\w-]+", word, re.ASCII) else toml(word)


def _on_one_line(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)

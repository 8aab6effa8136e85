"""Builds the text of a drafted scenario file: TOML with comments, and notes for the user."""

import json
import os
import re
from pathlib import Path

_COMMENT_COLUMN = 38


class Draft:
    """A scenario file being drafted for `folder`. `notes` say what was assumed or left out."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.notes: list[str] = []
        self.keys_from_columns: list[str] = []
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

    def file_name(self, path: Path) -> str:
        """A table's path for the draft: relative if nearby, so that both can move together."""
        path, folder = path.parent.resolve() / path.name, self.folder.resolve()
        is_near = path.is_relative_to(folder.parent)
        return Path(os.path.relpath(path, folder) if is_near else path).as_posix()

    def _add(self, line: str, comment: str) -> None:
        self._lines.append(
            f"{line:{_COMMENT_COLUMN}} # {_on_one_line(comment)}" if comment else line
        )


def toml(value: object) -> str:
    """The value as TOML on one line, which tomli_w cannot write."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{toml_key(k)} = {toml(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def toml_key(word: str) -> str:
    return word if re.fullmatch(r"[\w-]+", word, re.ASCII) else toml(word)


def _on_one_line(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)

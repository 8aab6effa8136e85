"""Collects the mistakes in a sweep file, so that they can all be reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from gep_core.errors import InputError
from gep_core.io.validation import find_mistakes, key_name

TableType = TypeVar("TableType", bound=BaseModel)


class Mistakes:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, key: str, complaint: str) -> None:
        self.lines.append(f"{key}: {complaint}")

    @contextmanager
    def under(self, key: str) -> Iterator[None]:
        """Records an InputError from the block as a mistake in `key`, and continues after it."""
        try:
            yield
        except InputError as error:
            self.add(key, str(error).replace("\n", "\n    "))

    def check(self, model: type[TableType], data: object, key: str = "") -> TableType | None:
        try:
            return model.model_validate(data)
        except ValidationError as error:
            for location, complaint in find_mistakes(model, data, error):
                steps = [key] if key else []
                steps += [key_name(location, data)] if location or not key else []
                self.lines.append(".".join(steps) + complaint)
            return None


def valid_part(model: type[TableType], table: object) -> TableType | None:
    """Validates a table without its invalid keys, so that the others can be checked further."""
    if not isinstance(table, dict):
        return None
    try:
        return model.model_validate(table)
    except ValidationError as error:
        faulty = {detail["loc"][0] for detail in error.errors() if detail["loc"]}
    with suppress(ValidationError):
        return model.model_validate({key: table[key] for key in table.keys() - faulty})
    return None

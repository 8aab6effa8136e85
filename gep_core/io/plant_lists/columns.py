"""The `columns` setting: each plant key maps to a heading, a heading with options or a look-up."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator

from gep_core.io.tables.selection import Settings, Texts, value_key
from gep_core.io.tables.table_files import FileName, TableSettings
from gep_core.scenario.plants import Candidate, Existing, Plant

PROFILE_KEYS = ("profile_file", "profile_column", "profile_sheet", "profile_rated_mw")
ANNUAL_CAPITAL = "annual_capital_cost_per_kw"

_Positive = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]


class Column(Settings):
    column: str
    scale: _Positive | None = None
    per: str | None = None
    """The heading of another column, by which this one is divided row by row."""
    round_to: _Positive | None = None
    default: Any = None


class LookUp(Settings):
    """Gives each row the entry of `values` for its cell in column `by`. "" leaves the key unset.

    If `by` names several columns, the entry is that for their cells joined by `look_up_word`.
    """

    by: Texts
    values: dict[str, Any]
    default: Any = None

    @field_validator("values")
    @classmethod
    def _list_each_word_once(cls, values: dict[str, Any]) -> dict[str, Any]:
        if len(set(map(value_key, values))) < len(values):
            raise ValueError("lists a word twice. Letter case and spaces make no difference.")
        return values


def look_up_word(cells: Iterable[str]) -> str:
    return " / ".join(cells)


def _is_look_up(entry: object) -> bool:
    return isinstance(entry, LookUp) or (
        isinstance(entry, Mapping) and bool({"by", "values"} & {*entry})
    )


ColumnEntry = Annotated[
    Annotated[Column, Tag("heading")] | Annotated[LookUp, Tag("look-up")],
    Discriminator(lambda entry: "look-up" if _is_look_up(entry) else "heading"),
    BeforeValidator(lambda entry: {"column": entry} if isinstance(entry, str | int) else entry),
]


class PlantSource(TableSettings):
    file: FileName
    columns: dict[str, ColumnEntry] = {}  # noqa: RUF012
    one_row_per: Texts = Field(default_factory=list)
    """Headings. Of the rows that agree in these columns, only the first counts."""

    def heading(self, key: str) -> str:
        entry = self.columns.get(key) or Column(column=key)
        return entry.by[0] if isinstance(entry, LookUp) else entry.column


def column_keys(kind: type[Plant]) -> list[str]:
    """The keys that a column can give: a plant's own, and those that exist only in tables."""
    own = {Existing: ["total_mw"], Candidate: [ANNUAL_CAPITAL]}[kind]
    return [key for key in kind.model_fields if key != "profile"] + [
        *PROFILE_KEYS,
        "efficiency",
        *own,
    ]


def required_keys(kind: type[Plant]) -> list[str]:
    return [key for key, field in kind.model_fields.items() if field.is_required()]

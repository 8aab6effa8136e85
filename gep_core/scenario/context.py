"""The few facts about a scenario on which the checks of its other keys depend.

They are taken from the data before it is validated. Every check can then belong to a single
key, and one mistake does not hide the others.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from pydantic import BaseModel

from gep_core.files.text import fold


class ScenarioFacts(NamedTuple):
    """None stands for a fact that is itself wrong or missing; checks that need it are skipped."""

    stage_count: int | None = None
    fuels: tuple[str, ...] | None = None
    salvage: object = None
    has_hourly_load: bool | None = None
    hour_count: int | None = None


_current: ContextVar[ScenarioFacts] = ContextVar("facts")


def facts() -> ScenarioFacts:
    """The facts of the scenario that is being validated."""
    return _current.get(ScenarioFacts())


@contextmanager
def facts_of(scenario: object) -> Iterator[None]:
    demand = _value(scenario, "demand")
    hourly = _value(demand, "hourly")
    token = _current.set(
        ScenarioFacts(
            stage_count=len(_items(_value(demand, "peak_mw"))) or None,
            fuels=_fuels(scenario),
            salvage=_value(_value(scenario, "costs"), "salvage") or "straight_line",
            has_hourly_load=None if demand is None else hourly is not None,
            hour_count=len(_items(_value(hourly, "values"))) or None,
        )
    )
    try:
        yield
    finally:
        _current.reset(token)


def _fuels(scenario: object) -> tuple[str, ...] | None:
    plants = [*_items(_value(scenario, "existing")), *_items(_value(scenario, "candidate"))]
    fuels = [_value(plant, "fuel") for plant in plants]
    if not fuels or not all(isinstance(fuel, str) for fuel in fuels):
        return None
    return tuple(dict.fromkeys(map(fold, fuels)))


def _value(table: object, key: str) -> Any:
    if isinstance(table, BaseModel):
        return getattr(table, key, None)
    return table.get(key) if isinstance(table, Mapping) else None


def _items(value: object) -> list[Any] | tuple[Any, ...]:
    return value if isinstance(value, list | tuple) else ()

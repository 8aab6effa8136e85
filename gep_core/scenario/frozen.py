"""Immutable records. A scenario's digest is cached, so nothing in a scenario may change."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, NoReturn, Self, TypeVar

from pydantic import BaseModel, ConfigDict

Key = TypeVar("Key")
Value = TypeVar("Value")


class FrozenDict(dict[Key, Value]):
    """A read-only `dict`, which `json` and the like accept. Its copies are plain dictionaries."""

    def _refuse(self, *args: object, **keywords: object) -> NoReturn:
        raise TypeError("A scenario cannot be changed. Scenario.replace gives a changed copy.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)

    def __copy__(self) -> dict[Key, Value]:
        return dict(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[Key, Value]:
        return deepcopy(dict(self), memo)


def _frozen(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return FrozenDict({key: _frozen(item) for key, item in value.items()})
    # A list of floats is not frozen item by item, since it may hold a million.
    if isinstance(value, list | tuple):
        return tuple(value if set(map(type, value)) <= {float} else map(_frozen, value))
    return value


class Record(BaseModel):
    """The base of all scenario records, whose lists are tuples and whose tables are read-only.

    Validation makes them so. The methods below do the same where Pydantic skips validation.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_default=True, ser_json_inf_nan="constants"
    )

    def _freeze(self) -> Self:
        vars(self).update({key: _frozen(value) for key, value in vars(self).items()})
        return self

    @classmethod
    def model_construct(cls, _fields_set: set[str] | None = None, **values: Any) -> Self:  # type: ignore[override]
        return super().model_construct(_fields_set, **values)._freeze()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return super().model_copy(update=update)._freeze()

    def copy(self, **options: Any) -> Self:
        return super().copy(**options)._freeze()

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self.__copy__()

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Also restores older pickles, which lack the newer keys and hold plain dictionaries."""
        stored = state["__dict__"]
        values = {key: stored.get(key) for key in type(self).model_fields}
        tables = {key: FrozenDict(value) for key, value in values.items() if type(value) is dict}
        super().__setstate__(state | {"__dict__": values | tables})

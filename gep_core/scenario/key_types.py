"""Looks up what a key holds from its record's type annotation, so that no list of keys is kept."""

from collections.abc import Iterator
from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel


def alternatives(kind: Any) -> Iterator[Any]:
    """The plain types that an annotation allows, without its unions and validators."""
    if get_origin(kind) is Annotated:
        yield from alternatives(get_args(kind)[0])
    elif get_origin(kind) in (Union, UnionType):
        for member in get_args(kind):
            yield from alternatives(member)
    else:
        yield kind


def is_marked(kind: Any, marker: object) -> bool:
    """Whether the annotation, or a member of its union, has a marker such as `PER_STAGE`."""
    if get_origin(kind) not in (Annotated, Union, UnionType):
        return False
    return any(part is marker or is_marked(part, marker) for part in get_args(kind))


def field_types(kind: Any) -> dict[str, Any]:
    """The annotation of each key, if `kind` allows a record, and otherwise {}."""
    for each in alternatives(kind):
        if get_origin(each) is None and isinstance(each, type) and issubclass(each, BaseModel):
            return _annotations(each)
    return {}


@cache
def _annotations(record: type[BaseModel]) -> dict[str, Any]:
    fields = record.model_fields.items()
    return {field.alias or name: field.rebuild_annotation() for name, field in fields}


def entry_type(kind: Any) -> Any:
    """The annotation of a tuple's items or a dictionary's values. None if `kind` is neither."""
    for each in alternatives(kind):
        if get_origin(each) in (tuple, dict):
            return get_args(each)[1 if get_origin(each) is dict else 0]
    return None

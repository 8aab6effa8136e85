"""Passes named tuples between compiled functions by address.

Numba passes a tuple by value, and one of twenty arrays is 150 words. Copying them at each call
takes longer than evaluating a stage, and more than doubles the time to compile.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from gep_core.compiled import primitive


class Address(types.Type):  # type: ignore[misc]
    """A pointer to a named tuple, with the same fields. A nested tuple is again an Address."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Address({target})")

    def field_type(self, name: str) -> Any:
        field = self.target[self.target.fields.index(name)]
        return Address(field) if isinstance(field, types.BaseNamedTuple) else field

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Address", (self.target.instance_class.__name__,)


@register_model(Address)
class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, address: Address) -> None:
        pointer = manager.lookup(address.target).get_value_type().as_pointer()
        super().__init__(manager, address, pointer)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Address

    def generic_resolve(self, address: Address, name: str) -> Any:
        return address.field_type(name) if name in address.target.fields else None


@lower_getattr_generic(Address)
def _read_field(context: Any, builder: Any, address: Address, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, address.target.fields.index(name))
    return field if isinstance(address.field_type(name), Address) else builder.load(field)


@primitive(lambda named_tuple: named_tuple)
def by_address(typing: Any, named_tuple: Any) -> Any:
    """Valid until the calling function returns, so only a `compiled` function should call it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return Address(named_tuple)(named_tuple), generate

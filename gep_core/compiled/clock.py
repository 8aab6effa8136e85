"""The run's CPU clock, read from compiled code."""

from typing import Any

from numba import types
from numba.core import cgutils

from gep_core.compiled import cpu_seconds, primitive


@primitive(cpu_seconds)
def read_clock(typing: Any) -> Any:
    """Calls `cpu_seconds` in Python.

    That is also when Python handles signals, so Ctrl-C passes up through a compiled search.
    Numba's `objmode` would do the same, but compiles anew in every process.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        name = context.insert_const_string(builder.module, cpu_seconds.__module__)
        module = python.import_module(name)
        reading = cgutils.alloca_once_value(builder, python.get_null_object())
        with builder.if_then(cgutils.is_not_null(builder, module), likely=True):
            builder.store(python.call_method(module, cpu_seconds.__name__), reading)
            python.decref(module)
        boxed = builder.load(reading)
        with builder.if_then(cgutils.is_null(builder, boxed), likely=False):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        seconds = python.float_as_double(boxed)
        python.decref(boxed)
        python.gil_release(gil)
        return seconds

    return types.float64(), generate

"""An algorithm's search space in Optuna's terms."""

from collections.abc import Mapping

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from gep_core.search.parameters import Params, Value
from sweeps.ledger.records import Dimension


def distributions(space: Mapping[str, Dimension]) -> dict[str, BaseDistribution]:
    return {name: _distribution(dimension) for name, dimension in space.items()}


def _distribution(dimension: Dimension) -> BaseDistribution:
    if dimension.choices:
        return CategoricalDistribution(dimension.choices)
    if dimension.is_whole:
        return IntDistribution(int(dimension.low), int(dimension.high), log=dimension.log)
    return FloatDistribution(dimension.low, dimension.high, log=dimension.log)


def within(space: Mapping[str, Dimension], params: Params) -> Params:
    """The searched parameters that lie in the space. A default may lie outside a user's range."""
    return {name: params[name] for name in space if _holds(space[name], params[name])}


def _holds(dimension: Dimension, value: Value) -> bool:
    if dimension.choices or isinstance(value, str):
        return value in dimension.choices
    return dimension.low <= value <= dimension.high


def tidy(dimension: Dimension, value: Value) -> Value:
    """Four digits read well, and hide the last bits in which machines' samplers may differ."""
    if dimension.choices or not isinstance(value, float):
        return value
    width = dimension.high - dimension.low
    digits = 4 if width > 0.1 * abs(value) else 8
    return min(max(float(f"{value:.{digits}g}"), dimension.low), dimension.high)

"""The values that a search passes to `problem.log`, thinned so that a long run stays small."""

import math
import re
from contextlib import suppress
from typing import Any

from gep_core.errors import InputError
from gep_core.search.result import Logs

MOST_POINTS = 200
MOST_NAMES = 20
_NAME = re.compile(r"[A-Za-z]\w{0,59}", re.ASCII)
"""It must also serve as the name of a file and of an MLflow metric."""


class _Series:
    """Keeps its first point, and the last in each interval of evaluations."""

    def __init__(self) -> None:
        self.points: list[tuple[int, float]] = []
        self._interval = 1

    def add(self, evaluations: int, value: float) -> None:
        points = self.points
        if points and (
            points[-1][0] == evaluations
            or (len(points) > 1 and self._place(points[-1][0]) == self._place(evaluations))
        ):
            points.pop()
        points.append((evaluations, value))
        while len(points) > MOST_POINTS:
            self._interval *= 2
            points[1:] = {self._place(point[0]): point for point in points[1:]}.values()

    def _place(self, evaluations: int) -> int:
        return (evaluations - 1) // self._interval


class LoggedValues:
    def __init__(self) -> None:
        self._series: dict[str, _Series] = {}

    def add(self, name: str, evaluations: int, value: Any) -> None:
        if name not in self._series:
            self._check_new(name)
            self._series[name] = _Series()
        number = None
        with suppress(TypeError, ValueError, OverflowError):
            number = None if isinstance(value, str | bytes) else float(value)
        if number is None:
            raise InputError(f"problem.log got {name}={value!r}. Give one number.")
        if math.isfinite(number):
            self._series[name].add(evaluations, number)

    def _check_new(self, name: str) -> None:
        if not _NAME.fullmatch(name):
            raise InputError(
                f"problem.log got the name {name!r}. Give up to 60 ASCII letters, digits and "
                "underscores, starting with a letter."
            )
        if len(self._series) == MOST_NAMES:
            raise InputError(f"problem.log takes {MOST_NAMES} names, and {name!r} is one more.")

    def as_logs(self) -> Logs:
        return {name: tuple(one.points) for name, one in self._series.items() if one.points}

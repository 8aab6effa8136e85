"""Writes counts, lists and parameter values for use in a sentence."""

from collections.abc import Mapping, Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 4) -> str:
    """Joins names as "a, b and c" or, if there are over `most`, as "a, b, c and 7 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def parameter_value(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def settings(params: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {parameter_value(value)}" for name, value in params.items())

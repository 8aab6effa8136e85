"""Writes counts, lists and parameter values for use in a sentence."""

from collections.abc import Mapping


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def parameter_value(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def settings(params: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {parameter_value(value)}" for name, value in params.items())

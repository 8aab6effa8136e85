"""Numbers and names as a reader wants them."""

import math
from collections.abc import Mapping, Sequence

UNKNOWN = "n/a"
NO_PLAN = "no plan"
LOOSER_THAN_THE_TEST = (
    "The interval excludes zero, but it only counts the seeds won. The test decides: it also weighs"
    " how large the losses are, and allows for every pair compared."
)


def printable(name: str) -> str:
    """A user's text without the control characters that terminals, XML and TeX act on."""
    if name.isprintable():
        return name
    return "".join(letter if letter.isprintable() else " " for letter in name)


def significant(value: float, digits: int = 3) -> str:
    """Without an exponent, and with every digit before the point."""
    if not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float, digits: int = 3) -> str:
    if math.isinf(share):
        return NO_PLAN
    return UNKNOWN if math.isnan(share) else f"{significant(100 * share, digits)}%"


def whole_percent(share: float) -> str:
    """Never rounded to none or all."""
    if math.isnan(share):
        return UNKNOWN
    return f"{min(max(share, 0.01), 0.99) if 0 < share < 1 else share:.0%}"


def millions(cost: float) -> str:
    if math.isinf(cost):
        return NO_PLAN
    if math.isnan(cost):
        return UNKNOWN
    return f"{cost / 1e6:,.2f}" if abs(cost) >= 1e9 else significant(cost / 1e6, 5)


def p_value(p: float) -> str:
    """Rounded up, so that no result looks surer than it is."""
    if p < 0.0001:
        return "< 0.0001"
    decimals = 4 if p < 0.01 else 3 if p < 0.1 else 2
    return f"{math.ceil(round(p * 10**decimals, 6)) / 10**decimals:.{decimals}f}"


def p_clause(p: float) -> str:
    text = p_value(p)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 4) -> str:
    """As in "a, b and c", or "a, b, c and 7 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def settings(params: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in params.items()
    )


def cell_text(name: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    text = printable(name)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

"""Numbers and lists as they stand in a sentence."""

import math
from collections.abc import Callable, Sequence

UNKNOWN = "n/a"


def percent(share: float) -> str:
    return f"{100 * share:.5g}%"


def stated_percent(share: float) -> str:
    """For a share that the user wrote, which keeps a digit more than one that was computed."""
    return f"{100 * share:g}%"


def percent_range(low: float, high: float) -> str:
    if math.isinf(high):
        return f"at least {stated_percent(low)}"
    return f"{100 * low:g}-{stated_percent(high)}"


def megawatts(mw: float) -> str:
    return f"{round(mw, 3):,.12g} MW"


def tonnes(mass_t: float) -> str:
    return f"{mass_t:,.0f} t" if abs(mass_t) >= 1000 else f"{mass_t:.4g} t"


def significant(value: float, digits: int = 3) -> str:
    """To that many digits, without an exponent, and with every digit before the point."""
    if not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def apart_from(value: float, limit: float) -> str:
    """The value, with enough digits to differ from the limit."""
    digits = next((n for n in range(3, 12) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 12)
    return significant(value, digits)


def over_stages(values: Sequence[float], write: Callable[[float], str] = "{:,.10g}".format) -> str:
    """As in "5", or "5 to 6.5" from the first stage to the last."""
    if len(set(values)) == 1:
        return write(values[0])
    is_steady = list(values) in (sorted(values), sorted(values, reverse=True))
    detour = "" if is_steady else f" (between {write(min(values))} and {write(max(values))})"
    return f"{write(values[0])} to {write(values[-1])}{detour}"


def listed(names: Sequence[str], most: int = 4, joined_by: str = "and") -> str:
    """As in "a, b and c", or "a, b, c and 7 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return f" {joined_by} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

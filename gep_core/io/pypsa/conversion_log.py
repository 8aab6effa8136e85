"""Collects what a conversion left out or approximated, and the reasons why it cannot be done."""

from collections import defaultdict

from gep_core.errors import InputError

_NAMES_SHOWN = 12


class ConversionLog:
    """Notes and errors, each on one line that ends with the names of the assets concerned."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._refusals: dict[str, list[str]] = defaultdict(list)

    def note(self, text: str, *names: str) -> None:
        self._notes[text] += names

    def refuse(self, text: str, *names: str) -> None:
        """Records an error. `stop_if_refused` raises it later, together with any others."""
        self._refusals[text] += names

    def stop_if_refused(self) -> None:
        if self._refusals:
            raise self.error()

    def error(self, *texts: str) -> InputError:
        lines = (*_lines(self._refusals), *texts)
        return InputError("\n".join(f"{self.source}: {line}" for line in lines))

    @property
    def notes(self) -> tuple[str, ...]:
        return _lines(self._notes)


def _lines(log: dict[str, list[str]]) -> tuple[str, ...]:
    lines = []
    for text, names in log.items():
        quoted = [repr(str(name)) for name in dict.fromkeys(names)]
        more = f" and {len(quoted) - _NAMES_SHOWN:,} more" if len(quoted) > _NAMES_SHOWN else ""
        lines.append(f"{text} ({', '.join(quoted[:_NAMES_SHOWN])}{more})" if names else text)
    return tuple(lines)

"""Decides when to replace an actor, so that one algorithm's leak does not fail the others' runs."""

from collections import Counter
from collections.abc import Sequence

from cluster.tasks import Failure

MOST_GROWTH_BYTES = 10**9
"""An actor is replaced before memory runs out, since the system may then end any process."""


class LeakWatch:
    """Follows one actor's memory and failures."""

    def __init__(self) -> None:
        self._most_bytes = 0
        self._growth_bytes: Counter[str] = Counter()
        """By each user's algorithm that has run here: how far it has raised `_most_bytes`."""

    @property
    def has_run_own_code(self) -> bool:
        return bool(self._growth_bytes)

    def reason_to_replace(
        self, own_source: str | None, answers: Sequence[bytes | Failure], memory_bytes: int
    ) -> str | None:
        """Records a batch. If the actor should take no more, returns what has happened to it.

        `own_source` names the user's algorithm that ran, and is None for built-in code.
        """
        rise = max(memory_bytes - self._most_bytes, 0)
        self._most_bytes += rise
        if own_source:
            # A first run may load libraries and data, which is no leak.
            self._growth_bytes[own_source] += rise if own_source in self._growth_bytes else 0
        failures = [answer for answer in answers if isinstance(answer, Failure)]
        suspects = " and ".join(name for name, _ in self._growth_bytes.most_common())
        if any(failure.is_shortage for failure in failures):
            after = f" after running {suspects}" if suspects else ""
            return f"ran out of memory, files or threads{after}"
        if failures and suspects and not own_source:
            return f"failed in built-in code after running {suspects}"
        if self._growth_bytes.total() > MOST_GROWTH_BYTES:
            return f"grew by over {MOST_GROWTH_BYTES / 1e9:g} GB in runs of {suspects}"
        return None

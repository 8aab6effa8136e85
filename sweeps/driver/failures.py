"""Watches replicas fail: keeps secrets out of their causes, and stops a sweep that is hopeless."""

import os
from collections.abc import Callable
from dataclasses import replace

from cluster.tasks import Failure, Outcome
from gep_core.errors import GepError
from sweeps.driver.desk import Desk
from sweeps.ledger.records import SweepRecord

FAILURES_BEFORE_GIVING_UP = 6


def without_secrets(outcome: Outcome, redact: Callable[[str], str]) -> Outcome:
    """A user's algorithm may quote its environment in an error."""
    if not isinstance(failure := outcome.value, Failure):
        return outcome
    cause, details = redact(failure.cause), redact(failure.details)
    if token := os.environ.get("RAY_AUTH_TOKEN"):
        cause, details = cause.replace(token, "***"), details.replace(token, "***")
    return replace(outcome, value=replace(failure, cause=cause, details=details))


def stop_if_hopeless(desk: Desk, sweep: SweepRecord) -> None:
    """Raises once every algorithm has failed, and no run has ever done otherwise."""
    failed = desk.failed_runs
    if not failed == desk.listed.total() >= min(FAILURES_BEFORE_GIVING_UP, sweep.planned_runs):
        return
    algorithms = sweep.algorithms if sweep.scenarios_in("compare") else sweep.tuned_algorithms
    if len(desk.first_failures) == len(algorithms):
        causes = "".join(f"\n  {name}: {why.cause}" for name, why in desk.first_failures.items())
        raise GepError(f"All {failed:,} runs so far have failed, so the sweep stopped.{causes}")

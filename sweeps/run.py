"""Runs one sweep from start to end. The same call resumes it, however it was stopped."""

import errno
import os
import sqlite3
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from cluster.machine import require_unix
from cluster.pool import check_placement, open_pool
from dashboards.phrases import counted
from dashboards.terminal.progress import ProgressDisplay, progress_display
from gep_core.errors import GepError, InputError, InputWarning
from gep_core.search.parameter_sets import write_parameter_sets
from gep_core.support.paths import is_full, name_full_disk, require_decodable, user_path
from sweeps.driver.loop import DriverLoop, Interruption, PeriodicTask, interruptible
from sweeps.driver.schedule import Schedule
from sweeps.export import parameter_sets
from sweeps.folder import RESULTS_FILE, STUDY_FILE, TUNED_FILE, make_folder
from sweeps.ledger import open_ledger
from sweeps.ledger.lock import hold_folder
from sweeps.ledger.writer import Ledger, write_ledger
from sweeps.output_files import are_unedited, replacing_output, update_outputs
from sweeps.report import remove_report, update_report
from sweeps.results import write_results_csv
from sweeps.sweep_file.changes import describe_changes
from sweeps.sweep_file.loading import Sweep, load_sweep
from sweeps.sweep_file.packing import write_inputs
from sweeps.tracking import TrackingLag, check_tracking, start_tracker, tracking_lag
from sweeps.tracking.lag import is_up_to_date
from sweeps.tracking.store import TrackingStore, choose_store

HOW_TO_RESUME = "Finished runs are kept in {folder}; run the same command again to resume."


def run_sweep(
    file: str | Path | Mapping[str, object],
    out: str | Path,
    *,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    wait: bool = True,
    strict: bool = False,
    quiet: bool = False,
) -> Path:
    """Tunes and compares the algorithms of a sweep file, as `gep sweep` does.

    Calling it again with the same folder resumes a stopped sweep. After an edit of the sweep file,
    every run that still applies is reused.

    Args:
        file: The path of a sweep file, or a mapping with the same keys. A mapping may hold
            `Scenario` objects where a file would name scenarios.
        out: The folder for the sweep's runs, results and report. It is created if need be.
        workers: The most runs to compute at a time. By default, one on each core.
        address: The Ray cluster to run on, as "HOST:PORT", or "auto" on one of its nodes. By
            default, Ray is started on this machine for the length of the sweep.
        tracking_uri: The MLflow store to copy the runs to, such as "http://HOST:5000". By default,
            the one that MLFLOW_TRACKING_URI names, or else `mlflow.db` in the folder.
        experiment: The name of the MLflow experiment. By default, the name that was last given for
            this folder and store, or else the sweep's name.
        wait: Whether to wait until MLflow holds every run. If False, `gep sync` sends the rest.
        strict: Whether to raise GepError at the end if a run failed or MLflow is not up to date.
            Otherwise these are only warnings.
        quiet: Whether to keep progress and warnings off standard error.

    Returns:
        The sweep's folder, which `load_results` and the other functions of `sweeps` read.

    Raises:
        InputError: If an argument, the sweep file or a scenario is invalid, or the folder holds
            another sweep or is in use. No run has been started.
        GepError: If the sweep cannot go on, as when the disk is full, Ray is lost or every run
            fails; on Windows; or for the reasons under `strict`. Finished runs are kept.
        KeyboardInterrupt: On Ctrl-C or SIGTERM. Finished runs are kept.
    """
    require_unix()
    folder = user_path(out)
    require_decodable(Path(os.path.realpath(folder)), "Give another folder with --out")
    with interruptible() as interruption, progress_display(quiet=quiet) as display:
        try:
            check_placement(address, workers)
            check_tracking(folder, tracking_uri, experiment)
            sweep = load_sweep(file)
            for warning in sweep.warnings:
                display.say(f"Warning: {warning}")
            with _explaining_failures(folder), _showing_warnings(display):
                make_folder(folder)
                with hold_folder(folder), write_ledger(folder) as ledger:
                    driver = _SweepRun(sweep, folder, ledger, display, interruption)
                    driver.run(address, workers, tracking_uri, experiment, wait=wait)
        except KeyboardInterrupt:
            display.say(f"Stopped. {HOW_TO_RESUME.format(folder=folder)}")
            raise
    if strict:
        require_complete(folder)
    return folder


def require_complete(folder: Path) -> None:
    """Raises GepError if a run of the sweep failed, or if MLflow is not up to date."""
    with open_ledger(folder) as view:
        failed = view.progress().failed_runs
    faults = [f"{counted(failed, 'run')} failed"] if failed else []
    faults += [] if is_up_to_date(folder) else ["MLflow is behind"]
    if faults:
        raise GepError(f"The sweep has ended, but {' and '.join(faults)}; see `gep status`.")


@dataclass
class _SweepRun:
    """One call of `run_sweep`, from when it has locked the folder and opened the ledger."""

    sweep: Sweep
    folder: Path
    ledger: Ledger
    display: ProgressDisplay
    interruption: Interruption
    _has_warned_of_tracking: bool = False
    _is_study_final: bool = False

    def run(
        self,
        address: str | None,
        workers: int | None,
        tracking_uri: str | None,
        experiment: str | None,
        *,
        wait: bool,
    ) -> None:
        record, say = self.sweep.record, self.display.say
        schedule = None if self.ledger.has_completed(record) else self._replay()
        with start_tracker(self.folder, tracking_uri, experiment) as tracker:
            if schedule:
                self._compute(schedule, address, workers, choose_store(self.folder, tracking_uri))
                tracker.wake()
            with open_ledger(self.folder) as view:
                progress = view.progress()
            done = progress.done_runs
            if not schedule:
                write_inputs(self.sweep, self.folder)
                say(f"Resuming {record.name}: {done:,} of {counted(done, 'run')} reused.")
            self.display.update("Writing the report", done, done)
            _write_outputs(self.folder, has_study=self._is_study_final)
            self.interruption.check()
            if not wait:
                say(tracker.leave())
            elif warning := tracker.finish(self._show_lag):
                say(f"Warning: {warning}")
        if failed := progress.failed_runs:
            say(
                f"Warning: {failed:,} of {done:,} runs failed. `gep results` gives their causes, "
                "and the same command tries them again."
            )

    def _compute(
        self, schedule: Schedule, address: str | None, workers: int | None, store: TrackingStore
    ) -> None:
        record = self.sweep.record
        loop = DriverLoop(record, schedule, self.display, store.redact)
        warn = PeriodicTask(self._warn_of_tracking, 5)
        prepare = PeriodicTask(
            lambda: self._prepare_outputs(schedule),
            60,
            early_when=lambda: not schedule.is_tuning and schedule.queue.listed.total() > 0,
        )
        timeout = record.settings.replica_timeout_seconds
        with open_pool(address, workers, timeout_seconds=timeout, notify=self.display.say) as pool:
            loop.run(pool, self.interruption, warn, prepare)
            # Remove any older results file: if there is one, `_write_outputs` assumes that it is up
            # to date.
            update_outputs(self.folder, {RESULTS_FILE: None})
            self.ledger.finish()

    def _replay(self) -> Schedule:
        """Builds the schedule from the ledger, and tells the user what is reused or has changed."""
        record, before = self.sweep.record, self.ledger.sweep()
        if before and before.name != record.name:
            raise InputError(
                f"{self.folder} holds the sweep {before.name!r}, but {self.sweep.path} has "
                f"name = {record.name!r}. Give another folder with --out, or restore the name."
            )
        changes = describe_changes(before, record) if before else []
        if changes:
            _remove_outputs(self.folder)
            self.display.say("\n  - ".join(["The sweep has changed since it last ran:", *changes]))
        write_inputs(self.sweep, self.folder)
        if before:
            self.display.say("Replaying the ledger.")
        schedule = Schedule(self.sweep, self.ledger)
        if schedule.retried_runs:
            _remove_outputs(self.folder)
        planned = counted(record.planned_runs, "run")
        if before is None:
            self.display.say(f"Starting {record.name}: {planned}, in {self.folder}.")
            return schedule
        news = f"Resuming {record.name}: {schedule.queue.listed.total():,} of {planned} reused"
        if schedule.awaited_runs:
            news += f", {schedule.awaited_runs:,} more kept for when tuning or ablation needs them"
        if changes and schedule.dropped_runs:
            news += f", {schedule.dropped_runs:,} set aside"
        if schedule.retried_runs:
            news += f", {schedule.retried_runs:,} that failed to be tried again"
        self.display.say(f"{news}.")
        return schedule

    def _warn_of_tracking(self) -> None:
        if not self._has_warned_of_tracking and (lag := tracking_lag(self.folder)) and lag.problem:
            self._has_warned_of_tracking = True
            self.display.say(
                f"Warning: MLflow at {lag.store} is not taking runs: {lag.problem}. "
                "Computing goes on, and tracking will try again."
            )

    def _prepare_outputs(self, schedule: Schedule) -> None:
        """Writes the Optuna study and, once tuning has ended, imports the report's libraries.

        Both are done while the actors still have work. At the end they would leave cores idle.
        """
        if not self._is_study_final:
            self._is_study_final = not schedule.is_tuning
            _write_study(self.folder)
            if self._is_study_final:
                import_module("sweeps.report.files")

    def _show_lag(self, lag: TrackingLag) -> None:
        total = lag.tracked_runs + lag.waiting_runs
        self.display.update("Writing to MLflow", lag.tracked_runs, total)


def _write_study(folder: Path) -> None:
    with open_ledger(folder) as view:
        if view.sweep.tuned_algorithms:
            from sweeps.tuning.study import write_studies

            write_studies(view)


def _write_outputs(folder: Path, *, has_study: bool) -> None:
    """Writes the results, the tuned parameters, the Optuna study and the report.

    Files that are up to date are left alone. `has_study` says that the final study has been
    written.
    """
    with open_ledger(folder) as view:
        sets = parameter_sets(view)
        if not are_unedited(folder, [RESULTS_FILE, *([STUDY_FILE, TUNED_FILE] if sets else [])]):
            if not has_study:
                _write_study(folder)
            if sets:
                with replacing_output(folder, TUNED_FILE) as draft:
                    write_parameter_sets(sets, draft)
            with replacing_output(folder, RESULTS_FILE) as draft:
                write_results_csv(view, draft)
    update_report(folder, with_summary=True)


def _remove_outputs(folder: Path) -> None:
    """Removes the derived files, which would show runs that no longer belong to the sweep."""
    remove_report(folder, RESULTS_FILE, TUNED_FILE, STUDY_FILE)


@contextmanager
def _showing_warnings(display: ProgressDisplay) -> Iterator[None]:
    """Sends warnings to the display, which keeps them off the progress bar and obeys `quiet`."""
    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = lambda message, *_, **__: display.say(f"Warning: {message}")
        yield


@contextmanager
def _explaining_failures(folder: Path) -> Iterator[None]:
    """Raises a failure of the disk, the ledger or Ray as a GepError that says how to resume."""
    resume = HOW_TO_RESUME.format(folder=folder)
    try:
        yield
    except (OSError, sqlite3.DatabaseError, GepError) as error:
        # Free space is checked whatever the error, since SQLite may report only an I/O error.
        if is_full(folder) or _is_out_of_room(error):
            elsewhere = None if is_full(folder) else name_full_disk()
            problem = elsewhere or (
                f"The disk that holds {folder} is full. Make room, or move the folder."
            )
        elif isinstance(error, GepError):
            problem = str(error)
        else:
            cause = getattr(error, "strerror", None) or error
            place = getattr(error, "filename", None) or folder
            problem = f"Could not work in {place}: {cause}. Check its disk, quota and rights."
        raise GepError(f"{problem}\n{resume}") from error


def _is_out_of_room(error: BaseException) -> bool:
    return (
        getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        or getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
    )

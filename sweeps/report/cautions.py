"""The warnings that go with the verdict, such as failed runs or approximate costs."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cluster.tasks import SHORTAGE
from dashboards.phrases import counted
from gep_core.scenario.schema import Limits
from gep_core.search.catalog import is_provided
from gep_core.support.wording import listed
from sweeps.report.data import BestPlan, SweepData, fails_at_exact_step
from sweeps.report.systems import values_text

PAPER_VALUES = {"hbmo": {"move_share": 0}}
"""By algorithm: the parameters that its paper does not have, and the values that turn them off."""
MOST_FLOORS_CHECKED = 24
"""Of the variations of one system. Each check may take a second."""


def unfinished_notice(data: SweepData) -> str | None:
    progress = data.progress
    if progress.state == "finished":
        return None
    state = "is still running" if progress.state == "running" else "was stopped"
    return (
        f"This sweep is unfinished: it {state}, with {progress.done_runs:,} of"
        f" {counted(progress.planned_runs, 'run')} done. Every figure is provisional, and stopping"
        " a sweep because a result looks significant makes its p-values too small."
    )


def short_of_resources(data: SweepData) -> list[str]:
    """The algorithms whose runs lacked memory, files or threads, if the machine may be the cause.

    If only one algorithm of the user's own did, the fault is taken to be that algorithm's.
    """
    causes = (
        [] if data.runs.empty else data.runs.loc[data.runs["failed"], ["label", "cause"]].values
    )
    short = {data.variants[label].algorithm for label, cause in causes if SHORTAGE.search(cause)}
    algorithms = [one for one in data.sweep.algorithms if one.name in short]
    if len(algorithms) > 1 or any(is_provided(one.origin.source) for one in algorithms):
        return [one.name for one in algorithms]
    return []


def warnings(data: SweepData) -> Iterator[str]:
    yield from data.version_warnings
    yield from _failures(data)
    if not data.runs.empty:
        yield from _missing_plans(data)
        yield from _coarse_steps(data)
        yield from _unpaired(data)
        yield from _default_floors(data)
    yield from _differences_from_paper(data)
    if data.sweep.settings.cpu_seconds is not None:
        yield "Runs had a CPU-time limit, so their results depend on the machine."


def _default_floors(data: SweepData) -> Iterator[str]:
    """A stored scenario does not say which keys were written, so any floor of 0% counts."""
    records = {record.name: record for record in data.sweep.scenarios}
    by_base: dict[str, list[BestPlan]] = {}
    for best in data.best_plans:
        record = records[best.scenario.name]
        is_varied = any("reserve_margin" in factor for factor in record.factors)
        if best.scenario.limits.reserve_margin == Limits().reserve_margin and not is_varied:
            by_base.setdefault(record.base, []).append(best)
    for plans in by_base.values():
        from gep_core.exact.binding import default_floor_warning

        spread = plans[:: 1 + len(plans) // MOST_FLOORS_CHECKED]
        found = (default_floor_warning(b.scenario, b.plan, True) for b in spread)
        yield from islice(filter(None, found), 1)


def _unpaired(data: SweepData) -> Iterator[str]:
    pairs = data.comparison.at_equal_budget.pairs if data.comparison else []
    if names := [f"{pair.label} with {pair.rival}" for pair in pairs if not pair.is_paired]:
        yield (
            f"Compared unpaired, on the scenarios where they share too few seeds: {listed(names)}."
            " That test is valid too. Sweeps with the same `seed` would be paired."
        )


def _differences_from_paper(data: SweepData) -> Iterator[str]:
    for algorithm in data.sweep.algorithms:
        for name, value in PAPER_VALUES.get(algorithm.origin.source, {}).items():
            users = [
                label
                for label, variant in data.variants.items()
                if variant.algorithm == algorithm.name and variant.params.get(name, value) != value
            ]
            if users:
                yield (
                    f"Not the paper's algorithm: {listed(users)}, with {name} above {value}. The"
                    f" paper has no such parameter.{_share_of(name, algorithm.name, data)} To hold"
                    f" it to the paper's form, add params.{name} = {value} under"
                    f" [algorithms.{algorithm.name}]."
                )


def _share_of(parameter: str, algorithm: str, data: SweepData) -> str:
    for step in data.ablation.itertuples():
        if (step.algorithm, step.parameter) == (algorithm, parameter) and step.share_low > 0:
            return f" In the ablation it brings {step.share:.0%} of tuning's gain."
    return ""


def _failures(data: SweepData) -> Iterator[str]:
    if not (total := data.progress.failed_runs):
        return
    compared = 0 if data.runs.empty else int(data.runs["failed"].sum())
    sentence = f"{counted(total, 'run')} failed"
    if compared:
        cause = data.runs["cause"].mode().iat[0].rstrip(".")
        sentence += f", {compared:,} of them in the comparison" if compared < total else ""
        counts = data.runs.loc[data.runs["failed"], "label"].value_counts()
        sentence += f": {listed([f'{count:,} of {label}' for label, count in counts.items()])}"
        sentence += f". They rank last. The most common cause: {cause}"
    else:
        sentence += ", none of them in the comparison"
    yield f"{sentence}. Running the sweep again retries them."


def _missing_plans(data: SweepData) -> Iterator[str]:
    runs = data.runs
    lowest = runs.groupby("scenario", sort=False)["cost"].min()
    unsolved = list(lowest.index[np.isinf(lowest)])
    proofs = {name: data.references.get(name) for name in unsolved}
    proven = {
        name: proof for name, proof in proofs.items() if proof and proof.status == "infeasible"
    }
    left_out = "Left out" if data.is_study else "Left out of the tests"
    if proven:
        first, proof = next(iter(proven.items()))
        reason = proof.explanation or ""
        reason = f"For {first}: {reason}" if reason and len(proven) > 1 else reason
        names = _name_by_value(data, list(proven))
        yield f"{left_out}, as no plan is feasible: {names}. {reason}".strip()
    # A study shows the exact solver's plan where no run found one.
    shown = {best.scenario.name for best in data.best_plans if data.is_study}
    if unproven := [name for name in unsolved if name not in {*proven, *shown}]:
        yield f"{left_out}, as no run found a feasible plan: {listed(unproven)}."
    infeasible = np.isinf(runs["cost"]) & ~runs["failed"] & ~runs["scenario"].isin(unsolved)
    if infeasible.any():
        yield (
            f"{counted(int(infeasible.sum()), 'run')} found no feasible plan where others did"
            f" ({listed(list(runs.loc[infeasible, 'label'].unique()))}). Such runs rank last."
        )


def _name_by_value(data: SweepData, names: list[str]) -> str:
    """Lists scenarios. All the variations that have one value of a factor are named by it."""
    left, groups = dict.fromkeys(names), []
    for system in data.systems:
        for factor, values in system.levels.items():
            for value in values:
                own = [one.record.name for one in system.design if one.factors[factor] == value]
                if len(own) > 1 and set(own) <= set(names) and left.keys() & own:
                    setting = values_text({factor: value})
                    groups.append(f"the {len(own):,} variations of {system.base} with {setting}")
                    left = {name: None for name in left if name not in own}
    return listed([*groups, *left])


def _coarse_steps(data: SweepData) -> Iterator[str]:
    steps = data.runs.groupby("scenario", sort=False)["grid_step_mw"].max().dropna().to_dict()
    for step in dict.fromkeys(steps.values()):
        names = [name for name in steps if steps[name] == step]
        yield (
            f"Costs, optima and feasibility for {listed(names)} are approximate: they come from a"
            f" capacity step of {step:g} MW."
        )
    coarse = {
        best.scenario.name: best.run
        for best in data.best_plans
        if best.run and best.run.grid_step_mw
    }
    checks = {name: run.exact_grid for name, run in coarse.items()}
    if unchecked := [name for name, check in checks.items() if not check or check.inexact_step_mw]:
        yield f"The exact step of {listed(unchecked)} is too fine to check the best plan at it."
    if broken := [name for name, run in coarse.items() if fails_at_exact_step(run)]:
        yield (
            f"The best plan of {listed(broken)} breaks a limit when priced at the exact"
            " capacity step. Use a finer grid_step_mw."
        )
    if count := int(data.runs["fails_at_exact_step"].sum()):
        yield f"The plans of {counted(count, 'run')} keep the limits at the coarse step alone."

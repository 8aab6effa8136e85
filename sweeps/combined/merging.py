"""Merges the comparisons of several sweeps into one, matching scenarios and variants by content."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from dashboards.phrases import counted, settings
from gep_core.errors import InputError
from gep_core.exact import Reference
from gep_core.support.wording import listed
from sweeps.ledger import SweepProgress
from sweeps.report.data import BestPlan, Provenance, SweepData
from sweeps.statistics.signed_ranks import TOLERANCE
from sweeps.sweep_file.records import ScenarioRecord, SweepRecord, Variant, label_of
from sweeps.sweep_file.settings import CompareSettings

UNKNOWN = ""
"""Stands for a digest or version that MLflow does not hold. It is taken to match any other."""
RUN_KEY = ["scenario", "label", "seed"]


@dataclass(frozen=True)
class Source:
    place: str
    """The folder or experiment, as the user named it."""
    data: SweepData


def merge(sources: Sequence[Source], folder: Path, margin: float | None = None) -> SweepData:
    """Combines the sweeps' data for one report. Raises InputError if they cannot be compared."""
    for source in sources:
        if source.data.runs.empty:
            raise InputError(
                f"{source.place} has no run of a comparison. Leave it out, or run its sweep with a "
                "[compare] table."
            )
    titled = _by_title(sources)
    budgets = {title: settings(data.sweep.settings.limits) for title, data in titled.items()}
    _require_same("budgets", budgets)
    scenarios, variants = _Scenarios(titled), _Variants(titled)
    for name, versions in scenarios.model_versions.items():
        _require_same(f"versions of the model for {name}", versions)
    every_run = pd.concat(
        data.runs.assign(
            scenario=data.runs["scenario"].map(scenarios.names[title]),
            label=data.runs["label"].map(variants.labels[title]),
            sweep=title,
        )
        for title, data in titled.items()
    )
    runs = _distinct(every_run, scenarios, variants)
    sweep = _record(titled, list(scenarios.records.values()), margin)
    failed, cpu_seconds = int(runs["failed"].sum()), float(runs["cpu_seconds"].sum())
    return SweepData(
        folder=folder,
        sweep=sweep,
        progress=SweepProgress("finished", 0, len(runs), failed, len(runs), cpu_seconds),
        version_warnings=[
            *_warnings(titled),
            *scenarios.warnings,
            *_two_results(every_run, titled),
        ],
        references=scenarios.references,
        variants=variants.merged,
        runs=runs,
        best_plans=_best_plans(titled, scenarios, variants),
        seen_in_tuning={
            scenarios.names[title][name]
            for title, data in titled.items()
            for name in data.seen_in_tuning & scenarios.names[title].keys()
        },
        trials=[],
        tuned={},
        importance={},
        provenance=Provenance(
            sweeps={
                title: (source.place, source.data.sweep, source.data.runs["id"].nunique())
                for title, source in zip(titled, sources, strict=True)
            },
            shared_runs=int((every_run.groupby("id")["sweep"].nunique() > 1).sum()),
            aliases=variants.aliases,
        ),
    )


def _by_title(sources: Sequence[Source]) -> dict[str, SweepData]:
    """Gives each sweep a unique title: its name, or else its folder or experiment, or a number."""
    titles = [source.data.sweep.name for source in sources]
    if len(set(titles)) < len(titles):
        titles = [source.place for source in sources]
    if len(set(titles)) < len(titles):
        titles = [f"{title} #{number}" for number, title in enumerate(titles, start=1)]
    return {title: source.data for title, source in zip(titles, sources, strict=True)}


def _require_same(what: str, values: dict[str, str]) -> None:
    """`values` is by the sweeps' titles."""
    if len(set(values.values()) - {UNKNOWN}) > 1:
        each = "; ".join(f"{title} has {value}" for title, value in values.items() if value)
        raise InputError(
            f"These sweeps have different {what}, so their costs do not compare: {each}. Run one "
            "again to match the other, or leave it out."
        )


class _Scenarios:
    """The scenarios of all the sweeps. Different ones with the same name get distinct names."""

    def __init__(self, titled: dict[str, SweepData]) -> None:
        self.names: dict[str, dict[str, str]] = {title: {} for title in titled}
        """For each sweep's title, the merged name of each of its scenarios."""
        self.records: dict[str, ScenarioRecord] = {}
        self.references: dict[str, Reference] = {}
        self.model_versions: dict[str, dict[str, str]] = {}
        """For each merged name, the scenario's version of the model in each sweep that has it."""
        self.warnings: list[str] = []
        same_named: dict[str, list[str]] = {}
        for title, data in titled.items():
            for record in data.sweep.scenarios_in("compare"):
                reference = data.references.get(record.name, Reference(status="unknown"))
                known = same_named.setdefault(record.name, [])
                name = next((one for one in known if self._is_same(one, record, reference)), None)
                if name is None:
                    name = self._add(record, title if known else None)
                    known.append(name)
                if name not in self.references or self.references[name].status == "unknown":
                    self.references[name] = reference
                self.names[title][record.name] = name
                self.model_versions.setdefault(name, {})[title] = record.model_version

    def _is_same(self, name: str, record: ScenarioRecord, reference: Reference) -> bool:
        if UNKNOWN not in (digests := (self.records[name].digest, record.digest)):
            return digests[0] == digests[1]
        optimum = self.references[name].optimum
        if optimum is None or reference.optimum is None:
            return True
        return math.isclose(optimum, reference.optimum, rel_tol=TOLERANCE)

    def _add(self, record: ScenarioRecord, title: str | None) -> str:
        suffix = f" ({title})" if title else ""
        name, base = record.name + suffix, record.base + suffix
        changes = {"name": name, "base": base, "compare_place": len(self.records)}
        self.records[name] = record.model_copy(update=changes | {"phases": ("compare",)})
        if title:
            self.warnings.append(
                f"{record.name} is another system in {title}, so there it stands apart, as {name}."
            )
        return name


class _Variants:
    """The variants of all the sweeps.

    Two are the same if their algorithm, version and parameters are, whatever the sweeps call them.
    """

    def __init__(self, titled: dict[str, SweepData]) -> None:
        self.labels: dict[str, dict[str, str]] = {title: {} for title in titled}
        """For each sweep's title, the merged label of each of its variants."""
        self.merged: dict[str, Variant] = {}
        self.aliases: dict[str, str] = {}
        algorithms = [one for data in titled.values() for one in data.sweep.algorithms]
        versions = {one.origin.source: one.version for one in algorithms[::-1] if one.version}
        keys: dict[tuple[str, str], Hashable] = {}
        firsts: dict[Hashable, tuple[str, Variant]] = {}
        for title, data in titled.items():
            for label, variant in data.variants.items():
                algorithm = data.sweep.algorithm(variant.algorithm)
                source = algorithm.origin.source
                values = frozenset((name, repr(value)) for name, value in variant.params.items())
                keys[title, label] = (source, algorithm.version or versions.get(source), values)
                firsts.setdefault(keys[title, label], (title, variant))
        uses = Counter(label_of(one.algorithm, one.label) for _, one in firsts.values())
        names = {}
        for key, (title, variant) in firsts.items():
            if uses[label_of(variant.algorithm, variant.label)] > 1:
                variant = variant.model_copy(update={"label": f"{variant.label} ({title})"})
            names[key] = label_of(variant.algorithm, variant.label)
            self.merged[names[key]] = variant
        for (title, label), key in keys.items():
            self.labels[title][label] = names[key]
            if label != label_of(firsts[key][1].algorithm, firsts[key][1].label):
                self.aliases[f"{label} of {title}"] = names[key]


def _distinct(runs: pd.DataFrame, scenarios: _Scenarios, variants: _Variants) -> pd.DataFrame:
    """Keeps one row for each run. If it failed in one sweep only, the successful row is kept."""
    runs = runs.sort_values("failed", kind="stable").drop_duplicates([*RUN_KEY, "id"])
    if not (clashes := runs[runs.duplicated(RUN_KEY, keep=False)].sort_values(RUN_KEY)).empty:
        first, second = clashes.iloc[0], clashes.iloc[1]
        raise InputError(
            f"{first.sweep} and {second.sweep} both ran {first.label} on {first.scenario} with "
            f"seed {first.seed}, but the runs have different ids. So the scenario's content, the "
            "algorithm's version, the model's or the budget differs, and MLflow does not say "
            "which. Compare their folders, or run `gep sync` on them first."
        )
    orders = {"scenario": list(scenarios.records), "label": list(variants.merged)}
    places = {
        column: runs[column].map({name: place for place, name in enumerate(names)})
        for column, names in orders.items()
    }
    runs = runs.iloc[runs.assign(**places).reset_index(drop=True).sort_values(RUN_KEY).index]
    runs = runs.drop(columns="sweep").reset_index(drop=True)
    for column in ("optimum", "lower_bound"):
        known = {name: getattr(one, column) for name, one in scenarios.references.items()}
        runs[column] = runs["scenario"].map(known).astype(float)
    best_known = runs.groupby("scenario")["best_known_cost"].transform("min")
    return runs.assign(best_known_cost=best_known.where(runs["optimum"].isna()))


def _two_results(runs: pd.DataFrame, titled: dict[str, SweepData]) -> Iterator[str]:
    """A warning for each variant with a run whose cost differs from one sweep to another."""
    ended = runs[~runs["failed"]].reset_index(drop=True)
    kept = ended.groupby("id")[["cost", "sweep"]].transform("first")
    differs = ~np.isclose(ended["cost"], kept["cost"], rtol=TOLERANCE, atol=0)
    for label, others in ended[differs].groupby("label", sort=False):
        run, first = others.iloc[0], kept.loc[others.index[0]]
        costs = [f"{one.cost:,.2f}" if one.cost < math.inf else "no plan" for one in (first, run)]
        yield (
            f"{label} has two results for {counted(others['id'].nunique(), 'run')}, of which the "
            f"first sweep's counts. On {run.scenario} with seed {run.seed}, {first.sweep} has "
            f"{costs[0]} and {run.sweep} has {costs[1]}. "
            f"{_why_runs_differ(titled[first.sweep].sweep, titled[run.sweep].sweep)}"
        )


def _why_runs_differ(first: SweepRecord, second: SweepRecord) -> str:
    if first.settings.cpu_seconds is not None:
        return "Runs with a CPU-time limit depend on the machine."
    cause = "The algorithm may use randomness that is not from problem.rng, or an unlisted file."
    versions = [
        f"{name} ({version} and {other})"
        for name, version in first.versions.items()
        if (other := second.versions.get(name)) and version and other != version
    ]
    return f"{cause} The sweeps also differ in {listed(versions)}." if versions else cause


def _record(
    titled: dict[str, SweepData], scenarios: list[ScenarioRecord], margin: float | None
) -> SweepRecord:
    """A record for the merged sweep, as if one sweep without tuning had made all the runs."""
    sweeps = [data.sweep for data in titled.values()]
    margin = min(sweep.margin for sweep in sweeps) if margin is None else margin
    compare = CompareSettings(scenarios=["merged"], margin=margin)
    changes = {"name": listed(list(titled)), "tune": None, "compare": compare}
    algorithms = {one.name: one for sweep in sweeps[::-1] for one in sweep.algorithms}
    own_to_a_sweep: dict[str, object] = {"space": {}, "conditions": {}}
    return SweepRecord(
        settings=sweeps[0].settings.model_copy(update=changes),
        text="",
        algorithms=tuple(one.model_copy(update=own_to_a_sweep) for one in algorithms.values()),
        scenarios=tuple(scenarios),
        seeds=max(sweep.seeds for sweep in sweeps),
        versions=sweeps[0].versions,
    )


def _warnings(titled: dict[str, SweepData]) -> Iterator[str]:
    for title, data in titled.items():
        if data.progress.state != "finished":
            yield (
                f"{title} is unfinished, with {counted(len(data.runs), 'run')} of its comparison"
                " here. Every figure is provisional."
            )
    said: dict[str, list[str]] = {}
    for title, data in titled.items():
        for warning in data.version_warnings:
            said.setdefault(warning, []).append(title)
    yield from (f"{listed(titles)}: {warning}" for warning, titles in said.items())


def _best_plans(
    titled: dict[str, SweepData], scenarios: _Scenarios, variants: _Variants
) -> list[BestPlan]:
    cheapest: dict[str, BestPlan] = {}
    for title, data in titled.items():
        for best in data.best_plans:
            name = scenarios.names[title][best.scenario.name]
            if name not in cheapest or _preference(best) < _preference(cheapest[name]):
                scenario = best.scenario
                if name != scenario.name:
                    scenario = scenario.model_copy(update={"name": name})
                label = best.label and variants.labels[title][best.label]
                cheapest[name] = replace(best, scenario=scenario, label=label)
    return [cheapest[name] for name in scenarios.records if name in cheapest]


def _preference(best: BestPlan) -> tuple[float, bool]:
    """Sorts a scenario's best plans, the preferred one first.

    Proven optima come first, then the others by cost. In a tie, a plan that a run found wins.
    """
    return -math.inf if best.is_optimal else best.cost, best.label is None

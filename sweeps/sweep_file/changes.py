"""What an edit or an upgrade changed, and whether stored tuning still applies."""

from collections.abc import Iterator, Mapping
from typing import Any

from gep_core.io.validation import brief
from gep_core.support.wording import listed
from sweeps.sweep_file.records import MODEL, SOLVER, SweepRecord

MOST_NAMES_SHOWN = 3


def describe_changes(old: SweepRecord, new: SweepRecord) -> list[str]:
    """A phrase for each change. Empty if only comments, layout or the paths of files differ."""
    algorithms = [{one.name: one.origin for one in sweep.algorithms} for sweep in (old, new)]
    scenarios = [{one.name: one.digest for one in sweep.scenarios} for sweep in (old, new)]
    shared = algorithms[0].keys() & algorithms[1].keys()
    return [
        *_changed_keys(_keys(old, shared), _keys(new, shared)),
        *_changed_names("algorithm", *algorithms),
        *_changed_names("scenario", *scenarios),
        *_moved_scenarios(old, new),
        *(["the sets of tune.start_from changed"] * (old.starting_sets != new.starting_sets)),
        *_changed_versions(old, new),
    ]


def is_same_tuning(old: SweepRecord, new: SweepRecord, algorithm: str) -> bool:
    """Whether both sweeps tune the algorithm on the same inputs, apart from `tune.runs`."""
    return _tuning_inputs(old, algorithm) == _tuning_inputs(new, algorithm)


def _tuning_inputs(sweep: SweepRecord, name: str) -> object:
    """The inputs that stored tuning depends on, or None if the algorithm is not tuned.

    The tuner's code, Optuna's version and the algorithm's declared ranges are left out, so that an
    upgrade of those keeps the stored trials.
    """
    settings = sweep.settings
    if not settings.tune or name not in {one.name for one in sweep.tuned_algorithms}:
        return None
    algorithm = sweep.algorithm(name)
    return (
        (algorithm.origin.source, algorithm.defaults),
        (settings.seed, settings.limits, settings.algorithms[name].search),
        sweep.starting_sets.get(name),
        (settings.tune.sampler, settings.tune.seeks_front, settings.tune.window),
        settings.tune.is_anytime,
        {
            one.name: (one.digest, one.model_version, algorithm.version_on(one.digest))
            for one in sweep.scenarios_in("tune")
        },
        sweep.solver_version,
    )


def changed_models(
    stored: SweepRecord, model_versions: Mapping[str, str]
) -> list[tuple[str, str, str]]:
    """Each stored version of the model that differs from that in `model_versions`, by digest.

    Returns the stored version, the other, and the names of the scenarios concerned as a phrase.
    """
    names: dict[tuple[str, str], list[str]] = {}
    for one in stored.scenarios:
        if (now := model_versions.get(one.digest, one.model_version)) != one.model_version:
            names.setdefault((one.model_version, now), []).append(one.name)
    return [(*versions, listed(each, MOST_NAMES_SHOWN)) for versions, each in names.items()]


def _changed_versions(old: SweepRecord, new: SweepRecord) -> Iterator[str]:
    earlier = {(one.name, one.origin): one for one in old.algorithms}
    parts = [
        (f"the {MODEL}", before, now, f"the runs and optima of {names}")
        for before, now, names in changed_models(old, new.model_versions)
    ]
    parts.append(
        (f"the {SOLVER}", old.solver_version, new.solver_version, "optima and tuning's scores")
    )
    for one in new.algorithms:
        stored = earlier.get((one.name, one.origin), one)
        names = [
            each.name
            for each in new.scenarios
            if stored.version_on(each.digest) != one.version_on(each.digest)
        ]
        where = f" on {listed(names, MOST_NAMES_SHOWN)}" * (len(names) < len(new.scenarios))
        if names:
            parts.append((f"algorithm {one.name}", stored.version, one.version, f"its runs{where}"))
    for part, before, now, what in parts:
        if before != now:
            yield f"{part} changed from version {before} to {now}, so {what} are computed again"
    # A package that only one of them records is no upgrade: an algorithm came or went with it.
    apart = dict.fromkeys({MODEL, SOLVER} | (old.versions.keys() ^ new.versions.keys()))
    yield from _changed_keys(_true_versions(old) | apart, _true_versions(new) | apart)


def _true_versions(sweep: SweepRecord) -> dict[str, str]:
    """Release 0.2.0 called itself 0.1.0. Of the two, it alone recorded the model's version."""
    is_misnamed = sweep.versions.get("gep-sweep") == "0.1.0" and MODEL in sweep.versions
    return sweep.versions | ({"gep-sweep": "0.2.0"} if is_misnamed else {})


def _keys(sweep: SweepRecord, algorithms: set[str]) -> dict[str, Any]:
    keys = sweep.settings.model_dump(
        exclude_none=True, exclude={"tune": {"scenarios", "start_from"}, "compare": {"scenarios"}}
    )
    keys["algorithms"] = {
        name: table | {"source": None, "files": None}
        for name, table in keys["algorithms"].items()
        if name in algorithms
    }
    return keys


def _changed_keys(old: Mapping[str, Any], new: Mapping[str, Any], path: str = "") -> Iterator[str]:
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _changed_keys(before, after, f"{path}{key}.")
        elif before is None and after is not None:
            yield f"{path}{key} was added"
        elif after is None and before is not None:
            yield f"{path}{key} was removed"
        elif before != after:
            yield f"{path}{key} changed from {brief(before)} to {brief(after)}"


def _changed_names(
    kind: str, old: Mapping[str, object], new: Mapping[str, object]
) -> Iterator[str]:
    yield from _sentence(kind, [name for name in new if name not in old], "added")
    yield from _sentence(kind, [name for name in old if name not in new], "removed")
    edited = [name for name in new if name in old and old[name] != new[name]]
    yield from _sentence(kind, edited, "edited")


def _moved_scenarios(old: SweepRecord, new: SweepRecord) -> Iterator[str]:
    before = {scenario.name: scenario.phases for scenario in old.scenarios}
    moved = [one.name for one in new.scenarios if before.get(one.name, one.phases) != one.phases]
    return _sentence("scenario", moved, "given other phases")


def _sentence(kind: str, names: list[str], verb: str) -> Iterator[str]:
    if len(names) == 1:
        yield f"{kind} {names[0]} was {verb}"
    elif names:
        hidden = len(names) - MOST_NAMES_SHOWN
        rest = f" and {hidden:,} more" if hidden > 0 else ""
        yield f"{kind}s {', '.join(names[:MOST_NAMES_SHOWN])}{rest} were {verb}"

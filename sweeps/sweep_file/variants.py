"""Applies `compare.variants`, and checks the other keys that name a variant or an algorithm."""

from collections.abc import Sequence

from gep_core.errors import suggestion
from gep_core.support.wording import listed
from sweeps.sweep_file.mistakes import Mistakes
from sweeps.sweep_file.records import DEFAULT, TUNED, AlgorithmRecord, Variant, label_of
from sweeps.sweep_file.settings import SweepSettings

GRID = "grid"


def choose_variants(
    settings: SweepSettings, algorithms: Sequence[AlgorithmRecord], mistakes: Mistakes
) -> tuple[AlgorithmRecord, ...]:
    """The algorithms with only the variants that the comparison is to run."""
    _check_labels(settings, mistakes)
    if settings.compare and (wanted := settings.compare.variants):
        _check_wanted(wanted, algorithms, mistakes)
        algorithms = [_with_only(wanted, algorithm) for algorithm in algorithms]
    if settings.compare and settings.compare.control is not None:
        _check_control(settings.compare.control, algorithms, mistakes)
    return tuple(algorithms)


def _with_only(wanted: list[str], algorithm: AlgorithmRecord) -> AlgorithmRecord:
    """An algorithm that would be left with no variant keeps them all, so that none vanishes."""
    kept = tuple(variant for variant in algorithm.variants if _is_wanted(variant, wanted))
    return algorithm.model_copy(update={"variants": kept}) if kept or algorithm.space else algorithm


def _is_wanted(variant: Variant, wanted: list[str]) -> bool:
    kind = DEFAULT if variant.label == DEFAULT else GRID
    return kind in wanted or label_of(variant.algorithm, variant.label) in wanted


def _check_wanted(
    wanted: list[str], algorithms: Sequence[AlgorithmRecord], mistakes: Mistakes
) -> None:
    key = "compare.variants"
    known = [DEFAULT, TUNED, GRID, *(label for one in algorithms for label in one.labels)]
    if unknown := [name for name in wanted if name not in known]:
        mistakes.add(key, f"there is no variant {unknown[0]!r}. {suggestion(unknown[0], known)}")
        return
    tuned = [label_of(one.name, TUNED) for one in algorithms if one.space]
    if TUNED in wanted and not tuned:
        mistakes.add(key, 'has "tuned", but nothing is tuned. Add a [tune] table, or remove it.')
    if TUNED not in wanted and (missing := [label for label in tuned if label not in wanted]):
        mistakes.add(
            key,
            f'leaves out {listed(missing)}, which would be tuned for nothing. Add "tuned", or '
            "remove the [tune] table.",
        )


def _check_control(control: str, algorithms: Sequence[AlgorithmRecord], mistakes: Mistakes) -> None:
    labels = [label for one in algorithms for label in one.labels]
    own = {one.name: one.labels for one in algorithms}.get(control, [])
    if control not in labels and len(own) != 1:
        complaint = (
            f"{control} has several variants. Give {listed(own, joined_by='or')}."
            if own
            else f"the comparison has no variant {control!r}. {suggestion(control, labels)}"
        )
        mistakes.add("compare.control", complaint)


def _check_labels(settings: SweepSettings, mistakes: Mistakes) -> None:
    named: dict[str, str] = {}
    for name, table in settings.algorithms.items():
        if (first := named.setdefault(table.label or name, name)) != name:
            mistakes.add(
                f"algorithms.{name if table.label else first}.label",
                f"figures would call both {first} and {name} {table.label or name!r}. Give each "
                "a label of its own.",
            )

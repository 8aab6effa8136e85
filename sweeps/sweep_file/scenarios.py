"""Loads and varies the scenarios of tuning and the comparison, and holds some out of tuning."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gep_core.errors import InputError, InputWarning
from gep_core.io.scenario_file.loading import read_scenario
from gep_core.operation.discretisation import discretise
from gep_core.problem.version import model_version
from gep_core.scenario import Scenario
from sweeps.folder import INPUTS_FOLDER
from sweeps.seeds import derive, short_hash
from sweeps.sweep_file.mistakes import Mistakes
from sweeps.sweep_file.paths import futures_warning
from sweeps.sweep_file.records import Phase, ScenarioRecord
from sweeps.sweep_file.settings import MOST_SCENARIOS, PhaseSettings
from sweeps.sweep_file.variations import Axes, FactorValues, read_axes, vary_scenario


@dataclass
class _UsedScenario:
    scenario: Scenario
    base: str
    point: FactorValues
    as_written: tuple[str, ...]
    phases: list[Phase] = field(default_factory=list)
    held_out: bool = False


class ScenarioReader:
    def __init__(
        self, folder: Path, seed: int, given: Mapping[str, object], mistakes: Mistakes
    ) -> None:
        """`given` holds the scenarios that a program passed in place of files."""
        self._given = given
        self._folder = folder
        self._seed = seed
        self._mistakes = mistakes
        self._used: dict[str, _UsedScenario] = {}
        self._compare_places: dict[str, int] = {}
        self._digests: dict[str, str] = {}
        self.sources: dict[str, Scenario] = {}
        """The scenarios before any variation, by the name or path that the sweep file gives."""
        self.warnings: list[str] = []

    def read(self, phase: Phase, table: PhaseSettings) -> None:
        axes = Axes({}, samples=None)
        if table.vary:
            axes = read_axes(table.vary, f"{phase}.vary", self._mistakes)
        if (count := axes.point_count * len(table.scenarios)) > MOST_SCENARIOS:
            self._mistakes.add(
                f"{phase}.vary",
                f"makes {count:,} scenarios, and the limit is {MOST_SCENARIOS:,}. "
                "Give fewer values or fewer samples.",
            )
            axes = Axes({}, samples=None)
        for source in table.scenarios:
            with self._mistakes.under(f"{phase}.scenarios"):
                base = self._load(source)
                self._add_variations(base, axes, phase)

    def hold_out(self, share: float) -> None:
        """Moves a random share of the tuning scenarios, at least one, to the comparison."""
        tuning = [name for name, used in self._used.items() if "tune" in used.phases]
        if len(tuning) == 1:
            self._mistakes.add(
                "tune.hold_out",
                f"is {share:g}, but there is only one scenario. Add others, or [tune.vary].",
            )
        count = min(max(1, round(share * len(tuning))), len(tuning) - 1)
        for name in sorted(tuning, key=lambda name: derive(self._seed, "hold out", name))[:count]:
            self._used[name].phases = ["compare"]
            self._used[name].held_out = True

    def scenarios(self) -> dict[str, Scenario]:
        return {name: used.scenario for name, used in self._used.items()}

    def records(self) -> tuple[ScenarioRecord, ...]:
        return tuple(
            ScenarioRecord(
                name=name,
                digest=used.scenario.digest,
                file=f"{INPUTS_FOLDER}/{copy_path(used.scenario)}",
                base=used.base,
                factors={factor.key: value for factor, value in used.point.items()},
                phases=tuple(used.phases),
                held_out=used.held_out,
                compare_place=self._compare_places.get(name),
                model_version=model_version(used.scenario),
                as_written=used.as_written,
            )
            for name, used in self._used.items()
        )

    def _load(self, source: str) -> Scenario:
        if source not in self.sources:
            if not isinstance(scenario := self._given.get(source), Scenario):
                reading = read_scenario(source, self._folder)
                scenario = reading.scenario
                self.warnings += reading.warnings
            discretise(scenario)
            self._check_unique_name(scenario)
            self.sources[source] = scenario
        return self.sources[source]

    def _add_variations(self, base: Scenario, axes: Axes, phase: Phase) -> None:
        points = axes.points(self._seed, phase, base.name)
        if len(points) < axes.point_count:
            self.warnings.append(
                f"{phase}.vary.samples is {axes.samples}, but its values give only {len(points)} "
                f"different variations of {base.name}."
            )
        with self._mistakes.under(f"{phase}.vary, for {base.name}"):
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", InputWarning)
                written = axes.as_written(base)
                variations = [self._add(base, point, written, phase) for point in points]
            texts = dict.fromkeys(str(doubt.message).partition(": ")[2] for doubt in doubts)
            self.warnings += [f"{phase}.vary, for {base.name}: {text}" for text in texts][:3]
            self.warnings += [
                f"{phase}.vary.{factor.key} {warning}"
                for factor in axes.values
                if (warning := futures_warning(factor, base))
            ]
            if not base.horizon.lead_years and any(f.key == "demand_growth" for f in axes.values):
                self.warnings.append(
                    f"{phase}.vary.demand_growth cannot change the first stage of {base.name}: "
                    "growth counts from year 0, and horizon.lead_years = 0 starts that stage then. "
                    "To vary it too, set lead_years or vary demand.peak_mw."
                )
            # Check the variations too: one factor may set the limit or price that another scales.
            self.warnings += [
                f"{phase}.vary.{factor.key} changes no cost of {base.name}: {reason}."
                for factor in axes.values
                if (reason := factor.why_idle(base)) and all(map(factor.why_idle, variations))
            ]

    def _add(
        self, base: Scenario, point: FactorValues, written: FactorValues, phase: Phase
    ) -> Scenario:
        scenario = vary_scenario(base, point)
        self._check_unique_name(scenario)
        same = tuple(factor.key for factor in written if written[factor] == point[factor])
        used = self._used.setdefault(scenario.name, _UsedScenario(scenario, base.name, point, same))
        if phase not in used.phases:
            used.phases.append(phase)
        if phase == "compare":
            self._compare_places.setdefault(scenario.name, len(self._compare_places))
        return scenario

    def _check_unique_name(self, scenario: Scenario) -> None:
        if self._digests.setdefault(scenario.name, scenario.digest) != scenario.digest:
            raise InputError(
                f"two different scenarios are named {scenario.name!r}. Give each its own `name`."
            )


def copy_path(scenario: Scenario) -> str:
    """The path of a scenario's copy. A name that is unsafe as a file name is given a hash."""
    stem = re.sub(r"[^a-z0-9+=._-]+", "_", scenario.name.lower()).lstrip(".-")[:150]
    if stem != scenario.name:
        stem += f"-{short_hash(scenario.name)}"
    return f"scenarios/{stem}.toml"

"""The scenarios of both phases: loaded, varied, and split into tuning and held-out ones."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from gep_core.errors import InputError
from gep_core.model.grid import choose_grid
from gep_core.scenario import Scenario, read_scenario
from sweeps.folder import INPUTS_FOLDER
from sweeps.ledger.records import Phase, ScenarioRecord
from sweeps.seeds import derive
from sweeps.sweep_file.factors import why_idle
from sweeps.sweep_file.mistakes import Mistakes
from sweeps.sweep_file.settings import MOST_SCENARIOS, PhaseSettings
from sweeps.sweep_file.variations import Axes, Point, read_axes, vary_scenario


@dataclass
class _Member:
    scenario: Scenario
    base: str
    point: Point
    phases: list[Phase] = field(default_factory=list)
    held_out: bool = False


class ScenarioReader:
    def __init__(self, folder: Path, seed: int, mistakes: Mistakes) -> None:
        self._folder = folder
        self._seed = seed
        self._mistakes = mistakes
        self._members: dict[str, _Member] = {}
        self._digests: dict[str, str] = {}
        self.sources: dict[str, Scenario] = {}
        """By the name or path that the sweep file gives."""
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
        """Moves a seeded share of the tuning scenarios, one at least, to the comparison."""
        tuning = [name for name, member in self._members.items() if "tune" in member.phases]
        if len(tuning) == 1:
            self._mistakes.add(
                "tune.hold_out",
                f"is {share:g}, but there is only one scenario. Add others, or [tune.vary].",
            )
        count = min(max(1, round(share * len(tuning))), len(tuning) - 1)
        for name in sorted(tuning, key=lambda name: derive(self._seed, "hold out", name))[:count]:
            self._members[name].phases = ["compare"]
            self._members[name].held_out = True

    def scenarios(self) -> dict[str, Scenario]:
        return {name: member.scenario for name, member in self._members.items()}

    def records(self) -> tuple[ScenarioRecord, ...]:
        return tuple(
            ScenarioRecord(
                name=name,
                digest=member.scenario.digest,
                file=f"{INPUTS_FOLDER}/{copy_path(member.scenario)}",
                base=member.base,
                factors={factor.key: value for factor, value in member.point.items()},
                phases=tuple(member.phases),
                held_out=member.held_out,
            )
            for name, member in self._members.items()
        )

    def _load(self, source: str) -> Scenario:
        if source not in self.sources:
            reading = read_scenario(source, self._folder)
            choose_grid(reading.scenario)
            self._claim_name(reading.scenario)
            self.sources[source] = reading.scenario
            self.warnings += reading.warnings
        return self.sources[source]

    def _add_variations(self, base: Scenario, axes: Axes, phase: Phase) -> None:
        points = axes.points(self._seed, phase, base.name)
        if len(points) < axes.point_count:
            self.warnings.append(
                f"{phase}.vary.samples is {axes.samples}, but its values give only {len(points)} "
                f"different variations of {base.name}."
            )
        self.warnings += [
            f"{phase}.vary.{factor.key} changes no cost of {base.name}: {reason}."
            for factor in axes.values
            if (reason := why_idle(factor, base))
        ]
        with self._mistakes.under(f"{phase}.vary, for {base.name}"):
            for point in points:
                self._add(base, point, phase)

    def _add(self, base: Scenario, point: Point, phase: Phase) -> None:
        scenario = vary_scenario(base, point)
        self._claim_name(scenario)
        member = self._members.setdefault(scenario.name, _Member(scenario, base.name, point))
        if phase not in member.phases:
            member.phases.append(phase)

    def _claim_name(self, scenario: Scenario) -> None:
        if self._digests.setdefault(scenario.name, scenario.digest) != scenario.digest:
            raise InputError(
                f"two different scenarios are named {scenario.name!r}. Give each its own `name`."
            )


def copy_path(scenario: Scenario) -> str:
    """Where its copy goes. A name that some file system would alter or confuse gets a hash."""
    stem = re.sub(r"[^a-z0-9+=._-]+", "_", scenario.name.lower()).lstrip(".-")[:150]
    if stem != scenario.name:
        stem += f"-{derive(scenario.name) % 16**8:08x}"
    return f"scenarios/{stem}.toml"

"""Generates made-up scenarios by kind, size and seed, each with a feasible plan."""

import re
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple, get_args

import tomli_w

from gep_core.errors import GepError, InputError, suggestion
from gep_core.io.generating.limits import set_limits
from gep_core.io.generating.system import Kind, SystemDraw, Table
from gep_core.io.scenario_file.loading import read_document
from gep_core.io.scenario_file.references import ResolvedFile
from gep_core.problem.evaluation import evaluate
from gep_core.problem.plan import PricedPlan
from gep_core.scenario import Scenario

KINDS: tuple[Kind, ...] = get_args(Kind)
SIZES = range(10, 1001)

_DESCRIPTIONS: dict[Kind, str] = {
    "thermal": "thermal plants, with bounds on the fuel mix",
    "hydro": "reservoirs, seasons and droughts, with a floor on the renewable share",
    "hourly": "wind and sun on hourly load, under a CO2 cap",
    "closures": "ageing plants that may close, under a rising carbon price",
    "futures": "plants that take years to build, under several futures",
}


class Generated(NamedTuple):
    text: str
    """The scenario file."""
    scenario: Scenario
    feasible_plan: PricedPlan


def generate_scenario(kind: str, size: int, seed: int, name: str | None = None) -> Generated:
    """Draws a scenario whose plans have about `size` variables."""
    if kind not in KINDS:
        raise InputError(f"{kind!r} is not a kind of scenario. {suggestion(kind, KINDS)}")
    if size not in SIZES:
        raise InputError(f"The size is {size}. Give from {SIZES[0]} to {SIZES[-1]:,} variables.")
    draw = SystemDraw(kind, size, seed)
    document = {
        "name": name or f"{kind}-{size}-seed-{seed}",
        "description": f"Made up: {_DESCRIPTIONS[kind]}",
        **draw.document(),
    }
    plan = set_limits(document, draw, _read)
    scenario = _read(document)
    if not (priced := evaluate(scenario, plan)).feasible:
        raise GepError(
            f"{scenario.name} has no known feasible plan. That is a fault in gep-sweep: please "
            "report it, and use another seed."
        )
    origin = (
        f"# Every figure is invented, by gep generate --kind {kind} --size {size} --seed {seed}"
    )
    return Generated(f"{origin}\n\n{_as_toml(document)}", scenario, priced)


def _read(document: Table) -> Scenario:
    resolved = ResolvedFile(deepcopy(document), Path())
    return read_document(resolved, document["name"], doubts=False).scenario


def _as_toml(document: Table) -> str:
    """The document with each list of numbers on one line. tomli_w gives each number its own."""
    return re.sub(
        r"\[\n((?: +[\d.e+-]+,\n)+) *\]",
        lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]",
        tomli_w.dumps(document),
    )

"""`gep check`: validate a scenario or a sweep file, and show how it was read."""

from pathlib import Path
from typing import Annotated

import typer

from sweeps.cli.output import JsonOption, print_json, print_view, print_warning, stdout

_SWEEP_KEYS = {"algorithms", "tune", "compare", "evaluations"}


def command(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A scenario file, a sweep file or a built-in name."),
    ],
    as_json: JsonOption = False,
) -> None:
    """Validate a scenario or a sweep file, and show how it was read.

    For a scenario: its tables, its capacity by fuel, and any plain reason why no plan can be
    feasible. For a sweep: its runs and their CPU time. All mistakes are listed at once.
    """
    from gep_core.files import read_toml
    from gep_core.scenario.loading import scenario_path

    keys = read_toml(scenario_path(file)).keys()
    if keys & _SWEEP_KEYS and "demand" not in keys:
        from sweeps.cli.check_sweep import show_sweep

        show_sweep(Path(file), as_json)
    else:
        _show_scenario(file, as_json)


def _show_scenario(name_or_path: str, as_json: bool) -> None:
    from dataclasses import asdict

    from dashboards.terminal.scenario import existing_mw_by_fuel, scenario_view
    from gep_core.exact import explain_infeasibility
    from gep_core.model.grid import choose_grid
    from gep_core.scenario import read_scenario

    reading = read_scenario(name_or_path)
    scenario = reading.scenario
    for warning in reading.warnings:
        print_warning(warning)
    grid = choose_grid(scenario)
    obstacle = explain_infeasibility(scenario, quick=True)
    if not as_json:
        print_view(scenario_view(reading, grid))
        if obstacle:
            stdout.print(f"\nNo plan can be feasible. {obstacle}", style="red", soft_wrap=True)
        return
    print_json(
        {
            "kind": "scenario",
            "name": scenario.name,
            "digest": scenario.digest,
            "encoding": reading.encoding,
            "tables": [asdict(table) for table in reading.tables],
            "peak_mw": scenario.demand.peak_mw,
            "existing_mw": existing_mw_by_fuel(scenario),
            "candidates": [plant.name for plant in scenario.candidate],
            "grid": {"step_mw": grid.step_mw, "points": grid.points},
            "infeasibility": obstacle,
            "warnings": reading.warnings,
        }
    )

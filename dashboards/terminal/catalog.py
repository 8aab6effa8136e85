"""The built-in scenarios and algorithms."""

from collections.abc import Iterable, Iterator

from rich.console import RenderableType
from rich.text import Text

from dashboards.terminal.layout import titled_table
from gep_core.scenario import Scenario
from gep_core.search.algorithm import Algorithm
from gep_core.search.parameters import Choice, Parameter


def catalog_view(
    scenarios: Iterable[Scenario], algorithms: Iterable[Algorithm]
) -> Iterator[RenderableType]:
    rows = [
        [
            scenario.name,
            str(scenario.stage_count),
            str(len(scenario.candidate)),
            "hourly" if scenario.demand.hourly else "curve",
            scenario.description or "",
        ]
        for scenario in scenarios
    ]
    yield titled_table("Scenarios", ["Name", "Stages", "Candidates", "Load", ""], rows, 5)
    headings = ["Parameter", "Default", "Valid", "Tuned over", "Meaning"]
    for algorithm in algorithms:
        title = f"{algorithm.name}: {algorithm.summary}"
        if algorithm.parameters:
            yield titled_table(title, headings, map(_row, algorithm.parameters), text_columns=5)
        else:
            yield Text(f"\n{title}", style="bold")


def _row(parameter: Parameter) -> list[str]:
    if isinstance(parameter, Choice):
        valid, tuned = ", ".join(map(str, parameter.choices)), "all"
    else:
        valid = _span(parameter.valid)
        tuned = _span(parameter.search) + " log" * parameter.log if parameter.search else "-"
    return [parameter.name, str(parameter.default), valid, tuned, parameter.meaning]


def _span(bounds: tuple[float, float]) -> str:
    return "{:g}..{:g}".format(*bounds)

"""`gep list`: the built-in scenarios and algorithms."""

from sweeps.cli.output import JsonOption, print_json, print_view, stdout


def command(as_json: JsonOption = False) -> None:
    """Show the built-in scenarios, and the algorithms with their parameters and ranges."""
    from dataclasses import asdict

    from dashboards.terminal.catalog import catalog_view
    from gep_core.scenario import builtin_names, load_scenario
    from gep_core.search.catalog import builtin_algorithms

    scenarios = [load_scenario(name) for name in builtin_names()]
    algorithms = builtin_algorithms()
    if not as_json:
        print_view(catalog_view(scenarios, algorithms))
        stdout.print("\nWith the pymoo extra: pymoo-ga, pymoo-de and pymoo-pso.")
        return
    print_json(
        {
            "scenarios": [
                {
                    "name": scenario.name,
                    "description": scenario.description,
                    "stages": scenario.stage_count,
                    "candidates": [plant.name for plant in scenario.candidate],
                }
                for scenario in scenarios
            ],
            "algorithms": [
                {
                    "name": algorithm.name,
                    "summary": algorithm.summary,
                    "parameters": [asdict(parameter) for parameter in algorithm.parameters],
                }
                for algorithm in algorithms
            ],
        }
    )

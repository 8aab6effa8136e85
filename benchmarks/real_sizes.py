"""What a grid step gains and loses on unround unit sizes, and what hourly load costs."""

import numpy as np

from gep_core import Scenario, evaluate, load_scenario, solve

STEPS_MW = (1, 5, 10, 25, 50)
CANDIDATE_SIZES_MW = (197, 412.7, 508.3, 1021.5, 676)


def park_with(*changes):
    content = load_scenario("park-14").model_dump()
    for change in changes:
        change(content)
    return Scenario.model_validate(content)


def unround_sizes(content):
    rng = np.random.default_rng(1)
    for plant in content["existing"]:
        plant["capacity_mw"] = round(plant["capacity_mw"] * rng.uniform(0.95, 1.05), 1)
    for plant, size_mw in zip(content["candidate"], CANDIDATE_SIZES_MW, strict=True):
        plant["capacity_mw"] = size_mw


def grid_step(step_mw):
    return lambda content: content["simulation"].update(grid_step_mw=step_mw)


def hourly_load(content):
    """The same straight duration curve, as 8,760 hours in a random order."""
    values = np.random.default_rng(1).permutation(np.linspace(0.5, 1, 8760)).tolist()
    content["demand"].update(base_load_fraction=None, hourly={"values": values})


def wind_candidate(content):
    profile = {"values": np.random.default_rng(2).beta(1, 2, 8760).tolist()}
    wind = {"name": "Wind", "fuel": "wind", "capacity_mw": 300, "profile": profile}
    terms = {"max_per_stage": 3, "capital_cost_per_kw": 600, "salvage_factor": 0.1}
    content["candidate"] = [*content["candidate"], wind | terms]


def microseconds(scenario, algorithm, seeds=3):
    runs = [solve(scenario, algorithm, seed=seed) for seed in range(seeds)]
    return np.median([1e6 * run.cpu_seconds / run.evaluations for run in runs])


def compare_steps():
    exact = park_with(unround_sizes)
    plans = [solve(park_with(unround_sizes, grid_step(10)), "ga", seed=s).plan for s in range(20)]
    truths = [evaluate(exact, plan) for plan in plans]
    exact_pace = microseconds(exact, "ga", seeds=1)
    print(f"ga on the exact grid of 0.1 MW: {exact_pace:.0f} us an evaluation")
    print("step MW  speed-up  worst cost error  worst LOLP error (relative, 20 good plans)")
    for step_mw in STEPS_MW:
        coarse = park_with(unround_sizes, grid_step(step_mw))
        pairs = [(evaluate(coarse, truth.plan), truth) for truth in truths]
        cost_error = max(abs(priced.cost / truth.cost - 1) for priced, truth in pairs)
        lolp_error = max(
            abs(stage.lolp / true_stage.lolp - 1)
            for priced, truth in pairs
            for stage, true_stage in zip(priced.stages, truth.stages, strict=True)
        )
        speed_up = exact_pace / microseconds(coarse, "ga")
        print(f"{step_mw:7} {speed_up:8.0f}x {cost_error:17.1e} {lolp_error:17.1e}")


def compare_load_shapes():
    print("time an evaluation, as a multiple of the duration curve's on the same grid")
    for algorithm in ("hbmo", "ga"):
        curve = microseconds(park_with(), algorithm, 9)
        hourly = microseconds(park_with(hourly_load), algorithm, 9)
        windy = microseconds(park_with(hourly_load, wind_candidate), algorithm, 9)
        print(f"{algorithm:5} hourly {hourly / curve:.2f}x; with new wind {windy / curve:.2f}x")


if __name__ == "__main__":
    compare_steps()
    compare_load_shapes()

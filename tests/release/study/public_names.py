"""A user's program that uses every public name, with every argument, method and attribute.

Run it in a set's folder, with a copy of the finished sweep: python public_names.py FOLDER
"""

import dataclasses
import math
import pickle
import sys
from pathlib import Path

import sweeps
from gep_core import (
    Algorithm,
    Choice,
    GepError,
    InputError,
    Number,
    PricedPlan,
    Problem,
    Result,
    Scenario,
    compute_capacity_credits,
    evaluate,
    load_params,
    load_scenario,
    solve,
)
from gep_core.exact import (
    Reference,
    TooLargeError,
    explain_infeasibility,
    find_optimum,
    find_reference,
    lower_bound,
)
from gep_core.testing import check_algorithm


def has(thing, attributes):
    for attribute in attributes.split():
        getattr(thing, attribute)


def raises(error, function, *arguments):
    try:
        function(*arguments)
    except error:
        return True
    return False


def use_scenarios():
    coast = load_scenario(name_or_path="coast.toml", folder=Path("study"))
    assert coast == load_scenario(Path("study/coast.toml"), None)
    assert (coast.name, coast.stage_count, len(coast.digest)) == ("coast", 5, 64)
    has(coast, "description horizon demand limits costs simulation existing candidate")
    has(coast.horizon, "stage_years lead_years discount_rate")
    has(coast.demand, "peak_mw base_load_fraction duration_curve hourly")
    has(coast.limits, "reserve_margin max_lolp fuel_mix")
    has(coast.costs, "objective salvage unserved_energy_per_mwh fuel_price_factor")
    for plant in (*coast.existing, *coast.candidate):
        has(plant, "name fuel capacity_mw profile forced_outage_rate variable_cost_per_mwh")
        has(plant, "fixed_cost_per_kw_month co2_t_per_mwh capacity_credit")
    has(coast.existing[0], "units first_stage last_stage")
    has(coast.candidate[0], "max_per_stage capital_cost_per_kw lifetime_years salvage_factor")
    has(coast.candidate[2].profile, "values rated_mw")
    assert len(coast.demand.hourly.values) == 168
    assert coast.limits.fuel_mix == {"gas": (0, 0.7)}
    assert coast.costs.carbon_price_per_t[-1] == 100
    assert coast.simulation.grid_step_mw is None

    data = coast.model_dump()
    assert Scenario(**data) == Scenario.model_validate_json(coast.model_dump_json()) == coast
    data["horizon"]["discount_rate"] = 0.05
    data["limits"]["fuel_mix"]["gas"] = (0, 0.6)
    assert Scenario.model_validate(data).digest != coast.digest
    assert coast.model_copy(update={"name": "shore"}, deep=True).digest != coast.digest
    assert {coast: 1}[pickle.loads(pickle.dumps(coast))]

    assert raises(InputError, load_scenario, "no-such-scenario")
    assert issubclass(InputError, ValueError)
    assert issubclass(GepError, RuntimeError)


def use_pricing():
    scenario = load_scenario("hejrati-6")
    plan = ((1, 4, 2, 0, 0), (2, 3, 1, 0, 0), (0, 3, 0, 0, 0))
    priced = evaluate(scenario=scenario, plan=plan)
    assert (priced.plan, priced.feasible, priced.grid_step_mw) == (plan, False, None)
    assert math.isclose(priced.cost, priced.investment + priced.operation - priced.salvage)
    has(priced.violations[0], "stage constraint value limit subject")
    has(priced.stages[0], "capacity_mw reserve_margin lolp eens_mwh demand_mwh")
    assert priced.stages[0].fuel_shares.keys() == priced.stages[0].energy_mwh.keys()
    assert dataclasses.asdict(priced)["stages"][0]["capacity_mw"] == 8450
    assert evaluate(scenario).investment == 0
    credits = compute_capacity_credits(scenario=scenario, plan=plan)
    has(credits[0], "stage eens_mwh lolp lole_hours demand_mwh")
    has(credits[0].candidates[0], "name capacity_mw elcc_mw credit capacity_credit")
    made = PricedPlan(plan, 1.0, 1.0, 0.0, 0.0, True, (), (), grid_step_mw=None)
    assert dataclasses.replace(made, cost=2.0).cost == 2


def search(problem, params):
    assert isinstance(problem, Problem)
    assert problem.shape == problem.max_builds.shape
    assert problem.shape[0] == problem.scenario.stage_count
    while problem.evaluations <= problem.budget:
        plan = problem.random_plan()
        violation, cost = score = problem.evaluate(plan=plan)
        assert (score.violation, score.cost) == (violation, cost)
        step = params["size"] * problem.rng.choice([-1, 1], problem.shape)
        assert problem.evaluate_many(plans=[plan, problem.repair(plan=plan + step)]).shape == (2, 2)
        problem.end_generation()


def use_own_algorithms():
    size = Number(name="size", default=1, valid=(1, 9), search=(1, 2), meaning="Step", log=True)
    mood = Choice(name="mood", default="calm", choices=("calm", "bold"), meaning="Unused")
    has(size, "name default valid search meaning log")
    has(mood, "name default choices meaning")
    assert size.is_whole
    assert (size.checked(value=2.0), mood.checked(value="bold")) == (2, "bold")
    algorithm = Algorithm(
        name="jump",
        search=search,
        parameters=(size, mood),
        summary="Jumps",
        version="2",
        loaded_from=None,
    )
    has(algorithm, "name search parameters summary version loaded_from")
    assert (algorithm.origin.source, algorithm.origin.code) == ("jump", None)
    assert algorithm.resolve(params={"size": 2}) == {"size": 2, "mood": "calm"}
    assert solve(load_scenario("park-6"), algorithm, generations=2).stopped_by == "generations"
    assert solve(load_scenario("park-6"), Path("study/climb.py"), evaluations=9).evaluations == 9
    assert raises(GepError, solve, load_scenario("park-6"), Algorithm("idle", lambda *_: None))
    check_algorithm(algorithm=algorithm)
    check_algorithm("random")


def use_search():
    tuned = load_params(path="exports/all.toml", algorithm="hbmo")
    has(tuned, "algorithm_version variant sweep scenarios tuning_runs score default_score")
    has(tuned, "score_meaning helped verdict cpu_seconds budget versions")
    data = load_scenario("park-6").model_dump() | {"simulation": {"grid_step_mw": 100}}
    result = solve(
        scenario=Scenario.model_validate(data),
        algorithm=tuned.algorithm,
        seed=7,
        evaluations=500,
        params=tuned.params,
        generations=1000,
        cpu_seconds=60.0,
        stall_evaluations=1000,
    )
    assert (result.algorithm, result.seed, result.params) == ("hbmo", 7, tuned.params)
    assert (result.feasible, result.violation, result.grid_step_mw) == (True, 0, 100)
    assert result.curve.cost[-1] == result.cost
    has(result, "plan evaluations generations cpu_seconds stopped_by")
    has(result.curve, "evaluations cpu_seconds")
    has(result.exact_grid, "cost feasible")
    assert Result(**vars(result)) == pickle.loads(pickle.dumps(result)) == result
    assert solve(load_scenario("park-6"), evaluations=50).algorithm == "hbmo-memetic"


def use_proofs():
    scenario = load_scenario("park-6")
    best = find_optimum(scenario=scenario)
    reference = find_reference(scenario=scenario, quick=True)
    assert (reference.status, reference.plan, reference.explanation) == ("optimal", best.plan, None)
    assert reference.optimum == best.cost
    assert math.isclose(reference.gap(cost=2 * best.cost), 1)
    assert 0 < lower_bound(scenario=scenario) <= best.cost
    assert explain_infeasibility(scenario=scenario, quick=False) is None
    bounded = Reference(status="bounded", optimum=None, plan=None, lower_bound=2, explanation="")
    assert (bounded.lower_bound, bounded.distance_to_bound(cost=3)) == (2, 0.5)
    assert raises(TooLargeError, find_optimum, load_scenario("wide-30"))
    assert issubclass(TooLargeError, InputError)


def use_sweeps(out):
    folder = sweeps.run_sweep(
        file="study/sweep.toml", out=out, workers=1, address=None, tracking_uri=None, quiet=True
    )
    assert folder == Path(out)
    assert set(sweeps.load_results(folder=folder)["phase"]) == {"tune", "compare"}
    assert set(sweeps.load_curves(folder=folder)["phase"]) == {"tune", "compare"}
    tuned, exported = sweeps.load_tuned(folder=folder)["hbmo"], load_params("exports/hbmo.toml")
    # A resume records the versions that are installed now.
    assert tuned.model_copy(update={"versions": exported.versions}) == exported
    assert len(sweeps.load_tables(folder=folder)["summary"]) == 16
    assert sweeps.write_report(folder=folder, figure_formats=["pdf"]) == folder / "report.html"
    assert list(folder.glob("report/*.pdf"))


if __name__ == "__main__":
    use_scenarios()
    use_pricing()
    use_own_algorithms()
    use_search()
    use_proofs()
    use_sweeps(sys.argv[1])

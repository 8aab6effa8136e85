"""A user's program that uses every public name, on a system with a store, seasons and a CO2 cap.

Run it in a working copy of the set, with the finished sweep: python study/public_names.py FOLDER
Its figures are those that release 0.3.0 gave.
"""

import math
import pickle
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import sweeps
from gep_core import (
    Algorithm,
    Choice,
    GepError,
    InputError,
    Number,
    PricedPlan,
    Problem,
    Ranges,
    Result,
    Scenario,
    compute_capacity_credits,
    evaluate,
    find_ranges,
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
from gep_core.pypsa import ExportedNetwork, ImportedScenario, from_network, to_network
from gep_core.testing import check_algorithm

DELTA = load_scenario(name_or_path="delta.toml", folder=Path("study"))
BEST_PLAN = ((1, 2, 0, 1), (0, 1, 3, 1), (2, 0, 3, 2))
BEST_COST = 732224038.623436


def has(thing, attributes):
    for attribute in attributes.split():
        getattr(thing, attribute)


def raises(error, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except error:
        return True
    return False


def use_scenarios():
    assert (DELTA.name, DELTA.stage_count, len(DELTA.digest)) == ("delta", 3, 64)
    assert DELTA.stage_labels[0] == "2030\N{EN DASH}2033"
    assert (DELTA.weather_years, DELTA.season_names) == ((8760,), ("wet", "dry"))
    assert DELTA.season_hours(year_hours=8784) == (3624, 5160)
    coal, diesels, lake = DELTA.existing
    turbine, wind, _, battery = DELTA.candidate
    assert list(DELTA.stages_in_service(plant=diesels)) == [0, 1]
    kinds = [plant.kind for plant in (coal, lake, wind, battery)]
    assert kinds == ["thermal", "reservoir", "profile", "store"]
    assert (battery.storage_hours, battery.round_trip_efficiency) == (4, 0.86)
    assert (lake.energy_limit_mwh, coal.derated) == ((210000, 160000), ((40, 0.04),))
    assert (wind.max_total, turbine.heat_rate, diesels.last_year) == (3, 9, 2036)
    assert (DELTA.horizon.first_year, DELTA.limits.max_co2_t[-1]) == (2030, 1300000)
    has(coal, "maintenance_days units_in_maintenance renewable first_year")
    has(DELTA.demand, "seasons uncertainty")
    has(DELTA.limits, "max_unserved_share min_renewable_share")
    has(DELTA.fuel["gas"], "price co2_t")
    has(DELTA.season[0], "name hours peak_share base_load_fraction duration_curve")
    has(DELTA.season[0], "maintenance_share")
    has(DELTA.condition[0], "name probability demand_factor water_factor")
    assert Scenario.model_validate(DELTA.model_dump()) == DELTA
    assert {DELTA: 1}[pickle.loads(pickle.dumps(DELTA))]


def use_replace_and_save(folder):
    changed = DELTA.replace(
        name="changed",
        horizon={"discount_rate": 0.05},
        limits={"max_co2_t": None, "max_lolp": 0.01},
        candidate={"Wind": {"max_total": 2}, "Solar": None},
    )
    assert (changed.horizon.discount_rate, changed.horizon.stage_years) == (0.05, 4)
    assert (changed.limits.max_co2_t, changed.limits.max_lolp) == (None, 0.01)
    totals = {plant.name: plant.max_total for plant in changed.candidate}
    assert totals == {"Turbine": None, "Wind": 2, "Battery": None}
    assert DELTA.replace(candidate=[*DELTA.candidate]).digest == DELTA.digest != changed.digest
    assert raises(InputError, DELTA.replace, horizon={"discount_rate": 8.5})

    changed.save(path=folder / "changed.toml")
    assert (folder / "changed.hourly.csv").is_file()
    assert load_scenario(folder / "changed.toml") == changed


def use_frames():
    plants = [
        {"name": "Coal", "fuel": "coal", "units": 4, "capacity_mw": 80}
        | {"forced_outage_rate": 0.07, "variable_cost_per_mwh": 27, "co2_t_per_mwh": 0.95},
        {"name": "Lake", "fuel": "hydro", "units": 1, "capacity_mw": 100, "energy_limit_mwh": 3e5},
    ]
    candidates = pd.DataFrame(
        [
            {"name": "Wind", "fuel": "wind", "Size": 60},
            {"name": "Battery", "fuel": "storage", "Size": 20}
            | {"storage_hours": 4, "round_trip_efficiency": 0.86},
        ]
    ).assign(max_per_stage=2, capital_cost_per_kw=[1500, 600], lifetime_years=20)
    hours = pd.date_range("2030-01-01", periods=8760, freq="h")
    scenario = Scenario.from_frames(
        plants=pd.DataFrame(plants),
        candidates={"frame": candidates, "columns": {"capacity_mw": "Size"}},
        load=pd.Series(DELTA.demand.hourly.values, hours),
        profiles={"Wind": pd.Series(DELTA.candidate[1].profile.values, hours)},
        name="framed",
        horizon={"stage_years": 5, "lead_years": 2, "discount_rate": 0.06},
        demand={"peak_mw": [380, 410], "seasons": "months"},
        limits={"max_co2_t": 1.3e6},
        costs={"unserved_energy_per_mwh": 1500},
    )
    assert len(scenario.season_names) == 12
    assert scenario.digest == "8871f186b45c12f0dbe7e21474456f1d0b38c2a269ea3cadc54b8718b1d9fa20"
    assert math.isclose(evaluate(scenario, [[1, 1], [2, 0]]).cost, 379789757.96124995)


def use_pricing():
    priced = evaluate(scenario=DELTA, plan=BEST_PLAN)
    assert isinstance(priced, PricedPlan)
    assert (priced.plan, priced.feasible, priced.violations) == (BEST_PLAN, True, ())
    assert math.isclose(priced.cost, BEST_COST)
    assert math.isclose(priced.cost, priced.investment + priced.operation - priced.salvage)
    last = priced.stages[-1]
    assert last.co2_t <= DELTA.limits.max_co2_t[-1] * (1 + 1e-9)
    assert last.renewable_share >= DELTA.limits.min_renewable_share[-1]
    assert last.storage_output_mwh > last.storage_loss_mwh > 0
    assert last.plant_energy_mwh["Lake"] > 0
    has(last, "lole_hours curtailed_mwh")
    has(last, "investment_cost fixed_cost variable_cost unserved_energy_cost yearly_cost")
    has(last, "cost_per_mwh co2_shadow_price_per_t")
    broken = {violation.constraint for violation in evaluate(DELTA).violations}
    assert broken >= {"reserve_margin", "co2", "renewable_share", "unserved_energy"}

    credits = compute_capacity_credits(scenario=DELTA, plan=BEST_PLAN)
    has(credits[0], "stage eens_mwh lolp lole_hours demand_mwh")
    has(credits[0].candidates[0], "name capacity_mw elcc_mw credit capacity_credit")
    turbine, wind, _, _ = credits[-1].candidates
    assert 0 < wind.credit < turbine.credit < 1


def search(problem, params):
    assert isinstance(problem, Problem)
    while True:
        step = params["size"] * problem.rng.choice([-1, 1], problem.shape)
        plan = problem.random_plan()
        has(problem.evaluate(plan), "violation cost broken_stage")
        problem.evaluate_stage(stage=0, units=problem.units(plan)[0])
        problem.evaluate_many([problem.repair(plan + step)])
        problem.log(step=params["size"])
        problem.end_generation()


def use_own_algorithms():
    size = Number(name="size", default=1, valid=(1, 9), search=(1, 2), meaning="Step", log=True)
    mood = Choice(name="mood", default=None, choices=(None, True, 2, "bold"), meaning="Unused")
    algorithm = Algorithm(
        name="jump", search=search, parameters=(size, mood), summary="Jumps", version="2"
    )
    result = solve(DELTA, algorithm, generations=3, params={"mood": 2})
    assert (result.stopped_by, result.params) == ("generations", {"size": 1, "mood": 2})
    assert raises(GepError, solve, DELTA, Algorithm("idle", lambda *_: None))
    check_algorithm(algorithm=algorithm)
    size = Number("size", 1, (1, 9), (1, 2), "Step", when={"mood": ["bold"]})
    picky = Algorithm("picky", search, (mood, size), forbidden=lambda params: params["size"] > 5)
    assert solve(DELTA, picky, generations=1, params={"size": 7}).params["size"] == 1
    assert raises(InputError, solve, DELTA, picky, params={"size": 7, "mood": "bold"})


def use_search_and_notebook():
    tuned = load_params(path="exports/all.toml", algorithm="hbmo-memetic")
    result = solve(
        scenario=DELTA,
        algorithm=tuned.algorithm,
        seed=7,
        evaluations=200,
        params=tuned.params,
        generations=1000,
        cpu_seconds=60.0,
        stall_evaluations=1000,
    )
    assert isinstance(result, Result)
    assert (result.feasible, result.violation) == (True, 0)
    assert (result.grid_step_mw, result.exact_grid) == (None, None)
    assert result.curve.cost[-1] == result.cost >= BEST_COST * (1 - 1e-9)

    priced = evaluate(DELTA, result.plan)
    for thing, rows in ((DELTA, 7), (priced, 3), (result, len(result.curve.cost))):
        assert len(thing.to_frame()) == rows
        assert "<table" in thing._repr_html_()
        axes = Figure().subplots()
        assert thing.plot(ax=axes) is axes
        assert axes.has_data()
    assert isinstance(result.plot(), Axes)
    assert tuned.algorithm in tuned._repr_html_()


def use_proofs():
    best = find_optimum(scenario=DELTA)
    assert best.plan == BEST_PLAN
    assert 0 < lower_bound(scenario=DELTA, quick=True) <= best.cost

    valley = load_scenario("valley")
    reference = find_reference(scenario=valley, quick=False)
    assert isinstance(reference, Reference)
    assert (reference.status, reference.explanation) == ("optimal", None)
    assert math.isclose(evaluate(valley, reference.plan).cost, reference.optimum)
    assert math.isclose(reference.gap(cost=2 * reference.optimum), 1)
    bounded = Reference(status="bounded", optimum=None, plan=None, lower_bound=2, explanation="")
    assert (bounded.lower_bound, bounded.distance_to_bound(cost=3)) == (2, 0.5)

    too_clean = valley.replace(limits={"max_co2_t": 100_000})
    assert find_optimum(too_clean) is None
    assert explain_infeasibility(scenario=too_clean, quick=False)
    assert issubclass(TooLargeError, InputError)


def use_pypsa():
    exported = to_network(scenario=DELTA)
    assert isinstance(exported, ExportedNetwork)
    assert len(exported.network.investment_periods) == 3
    imported = from_network(network=exported.network, carriers=None)
    assert isinstance(imported, ImportedScenario)
    assert all(isinstance(note, str) for note in (*exported.notes, *imported.notes))
    assert math.isclose(evaluate(imported.scenario, BEST_PLAN).cost, BEST_COST)

    network, _ = to_network(DELTA, plan=BEST_PLAN)
    built, _ = from_network(network, carriers={"gas": {"unit_mw": 60}})
    assert math.isclose(evaluate(built).cost, evaluate(DELTA, BEST_PLAN).operation)


def use_futures():
    crossroads = load_scenario("crossroads")
    assert math.isclose(crossroads.futures["boom+strict"], 0.12)
    has(crossroads.future[0], "name probability group demand fuel costs limits candidate")
    has(crossroads.capacity_limit[0], "name plants min_mw max_mw")
    has(crossroads.existing[0], "may_retire retirement_cost_per_kw notice_years")
    has(crossroads.candidate[0], "construction_years min_per_stage")
    has(crossroads.limits, "max_lole_days")
    boom = crossroads.for_future(name="boom+strict")
    assert (boom.futures, boom.demand.flat_mw) == ({}, (0, 450, 800, 1100))

    best = find_optimum(crossroads)
    assert math.isclose(best.cost, 9957256984.4515)
    assert math.isclose(evaluate(crossroads, best.plan).cost, best.cost)
    own = evaluate(boom, best.plan["boom+strict"])
    assert math.isclose(best.futures["boom+strict"].cost, own.cost)
    assert own.stages[0].lole_days is None
    assert evaluate(DELTA, BEST_PLAN).stages[0].lole_days > 0
    assert {each.future for each in evaluate(crossroads).violations} == set(crossroads.futures)
    assert best.to_frame().index.names == ["future", "stage"]
    fixed = crossroads.replace(horizon={"committed_stages": 4})
    assert "foresight" in {each.constraint for each in evaluate(fixed, best.plan).violations}
    assert solve(crossroads, evaluations=50).plan.keys() == crossroads.futures.keys()

    credits = compute_capacity_credits(crossroads, best.plan, future="boom+strict")
    assert math.isclose(credits[-1].lolp, own.stages[-1].lolp)
    assert to_network(crossroads, best.plan, future="boom+strict").network.name == boom.name

    within = find_ranges(scenario=boom, share=0.01, plan=None, seed=0)
    assert isinstance(within, Ranges)
    assert (within.share, within.proven, len(within.ranges)) == (0.01, True, 4)


def use_sweeps(out):
    folder = sweeps.run_sweep(
        file="study/sweep.toml",
        out=out,
        workers=1,
        address=None,
        tracking_uri=None,
        experiment=None,
        wait=True,
        strict=True,
        quiet=True,
    )
    assert folder == Path(out)
    results, curves = sweeps.load_results(folder=folder), sweeps.load_curves(folder=folder)
    assert {"id", "name", "evaluations", "value"} <= set(sweeps.load_logs(folder=folder))
    assert set(results["phase"]) == set(curves["phase"]) == {"tune", "compare"}
    assert set(curves["id"]) == set(results["id"][results["feasible"]])
    has(curves, "algorithm variant scenario seed evaluations cpu_seconds cost gap")
    tuned, exported = sweeps.load_tuned(folder=folder)["hbmo"], load_params("exports/hbmo.toml")
    # A resume records the versions that are installed now.
    assert tuned.model_copy(update={"versions": exported.versions}) == exported
    assert len(sweeps.load_tables(folder=folder)["summary"]) == 18
    assert sweeps.write_report(folder=folder, figure_formats=()) == folder / "report.html"

    # A mapping gets a file's checks: here, that the folder holds a sweep of another name.
    other = {"name": "other", "algorithms": {"ga": {}}, "compare": {"scenarios": [DELTA]}}
    assert raises(InputError, sweeps.run_sweep, other, out, quiet=True)


if __name__ == "__main__":
    use_scenarios()
    with TemporaryDirectory() as scratch:
        use_replace_and_save(Path(scratch))
    use_frames()
    use_pricing()
    use_own_algorithms()
    use_search_and_notebook()
    use_proofs()
    use_pypsa()
    use_futures()
    use_sweeps(sys.argv[1])

import math
import random
from collections import Counter, defaultdict
from dataclasses import replace
from statistics import fmean, median

import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState, create_trial

from cluster.tasks import Failure
from gep_core import load_scenario, solve
from gep_core.exact import Reference
from sweeps.export import choose_sets
from sweeps.ledger import open_ledger
from sweeps.ledger.records import Trial
from sweeps.seeds import Stream, replica_seed
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.records import Dimension
from sweeps.tuning.final import pick_winner
from sweeps.tuning.race import P_THRESHOLD, has_lost
from sweeps.tuning.sampling import REMEMBERED_TRIALS, TrialSampler, find_centre
from sweeps.tuning.scoring import Entrant, Scorer
from sweeps.tuning.study import BATCH_ENTRIES, new_journal, parameter_importance, write_studies
from tests.sweeps.in_process import findings, run_in_process, write_sweep
from tests.sweeps.report.ledgers import swept

FLAKY = """
from gep_core import Algorithm, Number

def search(problem, params):
    if problem.rng.random() < 0.5:
        raise RuntimeError("lost")
    problem.evaluate(problem.random_plan())

ALGORITHM = Algorithm("flaky", search, (Number("knob", 0.5, (0, 1), (0, 1), "Has no effect"),))
"""


def sweep_text(tune="", algorithms="ga = {}", runs=80):
    return f"""
        evaluations = 300
        compare = {{ scenarios = ["park-6"], seeds = 4 }}
        [algorithms]
        {algorithms}
        [tune]
        scenarios = ["park-6", "hejrati-6"]
        runs = {runs}
        {tune}
    """


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raced")
    run_in_process(folder, sweep_text(algorithms="ga = {}\nhbmo = {}\nrandom = {}", runs=120))
    with open_ledger(folder) as view:
        yield view


def test_each_algorithm_with_parameters_gets_the_same_budget(raced):
    assert Counter(run.algorithm for run in raced.runs("tune")) == {"ga": 120, "hbmo": 120}
    assert raced.progress().done_runs == raced.sweep.planned_runs


def test_defaults_are_the_first_trial(raced):
    for algorithm in raced.sweep.tuned_algorithms:
        assert raced.trials(algorithm.name)[0].params == algorithm.defaults


def test_all_trials_see_the_same_pairs_and_losers_see_fewer(raced):
    pairs = defaultdict(set)
    for run in raced.runs("tune"):
        if run.seed % 4 == Stream.RACE:
            pairs[run.algorithm, run.trial].add((run.scenario, run.seed))
    longest = max(pairs.values(), key=len)
    assert all(seen <= longest for seen in pairs.values())
    assert len({frozenset(seen) for seen in pairs.values()}) == len(set(map(len, pairs.values())))
    pruned = [trial for trial in raced.trials() if trial.state == "pruned"]
    assert median(trial.runs for trial in pruned) == 2 < len(longest)


def test_winner_is_the_best_leader_on_seeds_that_the_race_never_used(raced):
    for name, tuned in raced.tuned().items():
        gaps = defaultdict(list)
        for run in raced.runs("tune"):
            if run.algorithm == name and run.seed % 4 == Stream.FINAL:
                gaps[run.trial].append(run.gap)
        means = {trial: sum(values) / len(values) for trial, values in gaps.items()}
        assert len(means) == 3
        assert tuned.trial == min(means, key=means.get)
        assert (tuned.score, tuned.default_score) == pytest.approx((means[tuned.trial], means[0]))


def test_comparison_pairs_its_variants_on_seeds_that_tuning_never_used(raced):
    seeds = defaultdict(set)
    for run in raced.runs("compare"):
        seeds[run.algorithm, run.variant].add(run.seed)
    assert len(seeds) == 5
    (shared,) = {frozenset(each) for each in seeds.values()}
    assert len(shared) == 4
    assert not shared & {run.seed for run in raced.runs("tune")}


def test_study_opens_in_optuna_with_parameter_importance(raced):
    write_studies(raced)
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(raced.folder / "optuna.log")))
    study = optuna.load_study(study_name="ga", storage=storage)
    assert [trial.value for trial in study.trials] == [one.score for one in raced.trials("ga")]
    searched = raced.sweep.algorithm("ga").space.keys()
    assert optuna.importance.get_param_importances(study).keys() == searched
    shares = parameter_importance(raced, "ga")
    assert shares.keys() == searched
    assert sum(shares.values()) == pytest.approx(1)


def test_journal_holds_every_trial_of_several_batches(tmp_path):
    values = [float(value) for value in range(2 * BATCH_ENTRIES + 7)]
    with new_journal(tmp_path / "optuna.log") as storage:
        study = optuna.create_study(storage=storage, study_name="long")
        study.add_trials(create_trial(value=value) for value in values)
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(tmp_path / "optuna.log")))
    study = optuna.load_study(study_name="long", storage=storage)
    assert [trial.value for trial in study.trials] == values


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["random", "cma-es"])
def test_every_sampler_is_reproducible_and_makes_its_own_trials(tmp_path, raced, sampler):
    text = sweep_text(f'sampler = "{sampler}"', runs=120)
    run_in_process(tmp_path / "one", text)
    run_in_process(tmp_path / "other", text, shuffle=1)
    found = findings(tmp_path / "one")
    assert found == findings(tmp_path / "other")
    assert found["trials"][20]["params"] != raced.trials("ga")[20].params


def test_search_keeps_to_the_users_ranges_even_if_the_default_lies_outside(tmp_path):
    table = """ga.params = { elites = 1 }
        ga.search = { population = { low = 4, high = 9 }, tournament = [2, 5] }"""
    run_in_process(tmp_path, sweep_text(algorithms=table))
    with open_ledger(tmp_path) as view:
        defaults, *others = (trial.params for trial in view.trials())
        write_studies(view)
    assert (defaults["population"], defaults["elites"]) == (70, 1)
    assert {each["population"] for each in others} <= set(range(4, 10))
    assert {(each["tournament"], each["elites"]) for each in others} == {(2, 1), (5, 1)}


def test_small_space_is_tried_once_through_and_the_final_gets_the_rest(tmp_path):
    fixed = load_sweep(write_sweep(tmp_path, sweep_text())).record.algorithm("ga").defaults
    lines = [f"ga.params.{name} = {value!r}" for name, value in fixed.items() if name != "elites"]
    run_in_process(
        tmp_path, sweep_text(algorithms="\n".join([*lines, "ga.search.elites = [1, 2]"]))
    )
    with open_ledger(tmp_path) as view:
        assert sorted(trial.params["elites"] for trial in view.trials()) == [1, 2]
        assert view.tuned()["ga"].final_runs > 30


def test_front_holds_the_trials_that_none_beats_and_one_can_be_exported(tmp_path):
    run_in_process(tmp_path, sweep_text('objectives = ["cost", "cpu_seconds"]'))
    with open_ledger(tmp_path) as view:
        trials = view.trials()
        for trial in trials:
            is_beaten = any(
                other.score <= trial.score and other.cpu_seconds < trial.cpu_seconds
                for other in trials
            )
            assert trial.on_front == (not is_beaten)
        quickest = min(trials, key=lambda trial: trial.cpu_seconds)
        (exported,) = choose_sets(view, None, quickest.number)
    assert (exported.params, exported.cpu_seconds) == (quickest.params, quickest.cpu_seconds)


def test_infeasible_variation_is_reported_and_enters_no_score(tmp_path):
    run_in_process(tmp_path, sweep_text("vary.demand_growth = [0, 0.25]", runs=20))
    with open_ledger(tmp_path) as view:
        assert view.references()["park-6+growth=0.25"].status == "infeasible"
        assert {run.scenario for run in view.runs("tune")} == {
            "park-6+growth=0",
            "hejrati-6+growth=0",
        }
        assert view.tuned()["ga"].score_is_gap


def test_with_no_feasible_scenario_tuning_says_so_and_the_comparison_runs(tmp_path):
    run_in_process(tmp_path, sweep_text("vary.demand_growth = [0.25]"))
    with open_ledger(tmp_path) as view:
        (exported,) = choose_sets(view, None, None)
        assert (view.progress().tune_runs, view.progress().compare_runs) == (0, 8)
    assert exported.helped is False
    assert "no tuning scenario has a feasible plan" in exported.verdict


def test_scores_are_finite_and_rank_feasible_before_infeasible_before_failed():
    found = solve(load_scenario("park-6"), "random", evaluations=50)
    outcomes = [
        *(replace(found, cost=cost) for cost in (90.0, 100.0, 150.0, 300.0, 1e12)),
        *(replace(found, cost=None, violation=size) for size in (1e-6, 5.0, math.inf)),
        Failure("raised", "no"),
    ]
    for reference in (Reference(status="optimal", optimum=90), Reference(status="unknown")):
        scorer = Scorer({"one": reference})
        scores = [scorer.score("one", outcome) for outcome in outcomes]
        assert scores == sorted(set(scores))
        assert all(map(math.isfinite, scores))
        assert scores[2] == pytest.approx(150 / 90 - 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=7))
def test_trial_loses_exactly_when_optunas_pruner_says_so(pairs):
    scores, leader = ([float(score) for score in side] for side in zip(*pairs, strict=True))
    study = optuna.create_study()
    study.add_trial(create_trial(value=0, intermediate_values=dict(enumerate(leader))))
    trial = create_trial(state=TrialState.RUNNING, intermediate_values=dict(enumerate(scores)))
    pruner = optuna.pruners.WilcoxonPruner(p_threshold=P_THRESHOLD)
    assert has_lost(scores, leader) == pruner.prune(study, trial)


def test_equally_good_sets_are_seldom_said_to_have_helped():
    rng = random.Random(1)

    def final():
        scores = ([rng.expovariate(100) for _ in range(20)] for _ in range(4))
        entrants = [Entrant(n, {}, Stream.FINAL, scores=each) for n, each in enumerate(scores)]
        return pick_winner("ga", entrants, has_all_optima=True)

    winners = [final() for _ in range(400)]
    assert sum(winner.helped for winner in winners) <= 0.05 * 400 + 8
    assert all(winner.helped or "did not help" in winner.verdict for winner in winners)


def test_set_that_finds_no_feasible_plan_has_not_helped():
    entrants = [Entrant(n, {}, Stream.FINAL, scores=[2.9 - n / 10] * 20) for n in (0, 7)]
    tuned = pick_winner("ga", entrants, has_all_optima=True)
    assert not tuned.helped
    assert "no parameter set found a feasible plan" in tuned.verdict


@pytest.mark.parametrize(("runs", "is_too_short"), [(4, True), (5, False)])
def test_final_that_is_too_short_to_show_a_gain_says_so(runs, is_too_short):
    entrants = [Entrant(n, {}, Stream.FINAL, scores=[0.5 - n / 20] * runs) for n in (0, 7)]
    tuned = pick_winner("ga", entrants, has_all_optima=True)
    assert ("raise tune.runs" in tuned.verdict) == is_too_short != tuned.helped


def test_five_equal_wins_among_ties_have_their_exact_p_value():
    scores = {0: [0.1] * 20, 1: [0.1] * 15 + [0.05] * 5, 2: [0.2] * 20, 3: [0.2] * 20}
    entrants = [Entrant(n, {}, Stream.FINAL, scores=its) for n, its in scores.items()]
    tuned = pick_winner("ga", entrants, has_all_optima=True)
    assert (tuned.p_value, tuned.helped) == (3 / 2**5, False)


def test_no_trial_is_estimated_to_beat_the_proven_optimum(tmp_path):
    run_in_process(tmp_path, "seed = 4" + sweep_text(runs=40).replace("300", "1000"))
    assert min(trial["score"] for trial in findings(tmp_path)["trials"]) >= 0


def test_failed_run_does_not_make_its_trial_look_quick(tmp_path):
    (tmp_path / "flaky.py").write_text(FLAKY)
    tune = 'objectives = ["cost", "cpu_seconds"]'
    swept(tmp_path, sweep_text(tune, algorithms='flaky.source = "flaky.py"', runs=20))
    with open_ledger(tmp_path) as view:
        runs = [run for run in view.runs("tune") if run.trial == 0 and run.seed % 4 == Stream.RACE]
        seconds = [run.result.cpu_seconds for run in runs if run.result]
        assert 0 < len(seconds) < len(runs)
        assert view.trials()[0].cpu_seconds == pytest.approx(fmean(seconds))


def test_sets_of_one_algorithm_under_two_names_can_be_told_apart(tmp_path):
    run_in_process(tmp_path, sweep_text(algorithms='ga = {}\nsmall.source = "ga"', runs=4))
    with open_ledger(tmp_path) as view:
        sets = choose_sets(view, None, None)
    assert [(one.algorithm, one.variant) for one in sets] == [
        ("ga", "tuned"),
        ("ga", "small tuned"),
    ]


def test_defaults_win_a_tie():
    entrants = [Entrant(number, {}, Stream.FINAL, scores=[0.0] * 5) for number in (0, 7)]
    tuned = pick_winner("ga", entrants, has_all_optima=True)
    assert (tuned.trial, tuned.helped) == (0, False)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["tpe", "cma-es"])
def test_sampler_still_homes_in_after_it_has_forgotten_old_trials(tmp_path, sampler):
    record = load_sweep(write_sweep(tmp_path, sweep_text(f'sampler = "{sampler}"'))).record
    algorithm = record.algorithm("ga")
    space = {name: algorithm.space[name] for name in ("move_share", "crossover_probability")}
    trials = TrialSampler(algorithm.model_copy(update={"space": space}), record.settings.tune, 1)
    errors = []
    for number in range(3 * REMEMBERED_TRIALS + 40):
        errors.append(abs(trials.ask(number)["move_share"] - 0.2))
        if number >= 2:
            trials.tell(Trial(algorithm="ga", number=number - 2, params={}, score=errors[-3]))
    assert median(errors[-30:]) < 0.1


def test_seeds_are_distinct_within_and_across_streams():
    seeds = [replica_seed(1, stream, "park-6", index) for stream in Stream for index in range(999)]
    assert len(set(seeds)) == len(seeds)
    assert min(seeds) >= 0
    assert max(seeds) < 2**31


@pytest.mark.slow
def test_400_runs_halve_the_median_gap_of_the_papers_hbmo_on_held_out_variations(tmp_path):
    run_in_process(
        tmp_path,
        """
        evaluations = 5000
        algorithms.hbmo = {}
        [tune]
        scenarios = ["park-14"]
        runs = 400
        hold_out = 0.5
        [tune.vary]
        samples = 8
        demand_growth = { low = -0.005, high = 0.005 }
        discount_rate = { low = 0.06, high = 0.11 }
        fuel_price_factor = { low = 0.8, high = 1.25 }
        """,
    )
    gaps = defaultdict(list)
    with open_ledger(tmp_path) as view:
        tuned_on = {run.scenario for run in view.runs("tune")}
        for run in view.runs("compare"):
            assert run.scenario not in tuned_on
            gaps[run.variant].append(math.inf if run.gap is None else run.gap)
        assert view.tuned()["hbmo"].helped
    assert median(gaps["tuned"]) <= median(gaps["default"]) / 2


def test_centre_averages_the_best_quarter_on_each_parameters_own_scale():
    space = {
        "size": Dimension(low=1, high=1000, log=True, is_whole=True),
        "share": Dimension(low=0, high=1),
        "kind": Dimension(choices=("a", "b")),
    }
    rows = [(1, 0.1, "a"), (10, 0.2, "b"), (100, 0.6, "b"), *[(1000, 1.0, "a")] * 9]
    trials = [
        Trial(algorithm="ga", number=n, score=n, params=dict(zip(space, row, strict=True)))
        for n, row in enumerate(rows)
    ]
    assert find_centre(space, trials) == {"size": 10, "share": pytest.approx(0.3), "kind": "b"}
    assert find_centre(space, trials[:11]) is None

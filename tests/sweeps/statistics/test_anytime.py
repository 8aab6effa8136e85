import math

import pytest

from gep_core.search.result import Curve
from sweeps.statistics import anytime
from tests.sweeps.statistics.samples import FAILED, INFEASIBLE, runs_of


@pytest.fixture
def progress():
    """Of five runs of 100 evaluations, one reaches the optimum at 40 and one comes within 1%."""
    runs = runs_of({"x": {"a": [100, 101, 150, INFEASIBLE, FAILED]}}, optimum=100)
    runs["curve"] = [
        Curve((1, 20, 40), (0.01, 0.2, 0.4), (200.0, 100.5, 100.0)),
        Curve((5, 60), (0.05, 0.6), (120.0, 101.0)),
        Curve((10,), (0.1,), (150.0,)),
        Curve(),
        Curve(),
    ]
    return anytime.with_progress(runs)


def test_expected_running_time_charges_the_runs_that_missed(progress):
    times = anytime.running_times(progress).set_index("target")

    assert times.loc[0.01, "expected_evaluations"] == (20 + 60 + 100 + 100 + 100) / 2
    assert times.loc[0.0, "expected_evaluations"] == 40 + 4 * 100
    assert times.loc[0.0, "expected_cpu_seconds"] == pytest.approx(0.4 + 4 * 1.0)


def test_a_target_that_no_run_reached_has_no_finite_running_time(progress):
    times = anytime.running_times(progress.iloc[2:])

    assert list(times["expected_evaluations"]) == [math.inf] * 3


@pytest.mark.parametrize(("clock", "third_plan_at"), [("evaluations", 10), ("cpu_seconds", 0.1)])
def test_the_median_curve_counts_runs_that_have_no_plan_yet(progress, clock, third_plan_at):
    curve = anytime.convergence(progress, "scenario").query("clock == @clock")

    assert (curve.loc[curve["budget"] < third_plan_at, "median"] == math.inf).all()
    assert list(curve.iloc[-1][["lower_quartile", "median", "upper_quartile"]]) == pytest.approx(
        [0.01, 0.5, math.inf]
    )


def test_the_share_of_targets_is_over_all_runs(progress):
    shares = anytime.targets_reached(progress).query("clock == 'evaluations'")["share"]

    assert shares.is_monotonic_increasing
    assert (shares.iloc[0], shares.iloc[-1]) == pytest.approx((0, (11 + 4) / (5 * 11)))

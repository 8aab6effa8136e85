import pytest

from sweeps.report.data import read_sweep_data
from sweeps.report.verdict import word_verdict
from tests.sweeps.in_process import run_replica
from tests.sweeps.report.ledgers import swept

pytestmark = pytest.mark.slow

MINE = """
from gep_core import Algorithm
ALGORITHM = Algorithm("mine", lambda problem, _: problem.evaluate(problem.random_plan()))
"""
SWEEP = """
evaluations = 300
algorithms = { ga = {}, mine = { source = "mine.py" } }
compare = { scenarios = ["park-6"], seeds = 8 }
"""


@pytest.mark.parametrize(
    ("failing", "winner", "headline"),
    [("mine", "ga default", "ga default wins."), ("ga", None, "No winner: runs of ga ran out")],
)
def test_no_winner_is_named_if_the_machine_may_have_failed_an_algorithm(
    tmp_path, monkeypatch, failing, winner, headline
):
    def run(scenario, algorithm, *rest):
        if algorithm.name == failing:
            raise MemoryError("Unable to allocate 5 MiB")
        return run_replica(scenario, algorithm, *rest)

    monkeypatch.setattr("tests.sweeps.in_process.run_replica", run)
    (tmp_path / "mine.py").write_text(MINE)
    verdict = word_verdict(read_sweep_data(swept(tmp_path, SWEEP)))

    assert verdict.winner == winner
    assert verdict.headline.startswith(headline)
    assert verdict.warnings[0].startswith(f"8 runs failed: 8 of {failing} default.")

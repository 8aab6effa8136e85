import json

import pytest

from gep_core import evaluate, load_scenario
from tests.references import NAMES, SHIPPED, SHIPPED_FOLDER, reference_file, reference_values


def test_every_shipped_value_has_its_scenario():
    assert set(json.loads((SHIPPED_FOLDER / "expected.json").read_text())) == set(SHIPPED)


def test_every_scenario_on_public_data_is_checked(shared):
    assert sorted(json.loads((shared / "reference" / "expected.json").read_text())) == sorted(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_reference_plans_price_as_the_independent_implementation_does(name):
    scenario, entry = load_scenario(reference_file(name)), reference_values(name)
    for reference in entry["plans"] + ([entry["optimum"]] if "optimum" in entry else []):
        priced = evaluate(scenario, reference["plan"])
        for part in ("cost", "investment", "operation", "salvage"):
            assert getattr(priced, part) == pytest.approx(reference[part], rel=1e-9)
        assert priced.feasible == reference["feasible"]
        # The reference lists a stage's fuel mix once, however many fuels break it.
        broken = dict.fromkeys((found.stage, found.constraint) for found in priced.violations)
        assert list(broken) == [
            (violation["stage"], violation["constraint"]) for violation in reference["violations"]
        ]
        for stage, figures in zip(priced.stages, reference["stages"], strict=True):
            for key, value in figures.items():
                assert getattr(stage, key) == pytest.approx(value, rel=1e-7, abs=0)


def test_ieee_test_system_gives_its_published_indices():
    (stage,) = evaluate(load_scenario(reference_file("rts79"))).stages
    assert round(stage.lolp * 8736, 5) == 9.39418
    assert round(stage.eens_mwh) == 1176


def test_the_lolps_of_rashidaee_et_al_are_reproduced():
    paper = json.loads((SHIPPED_FOLDER / "published-lolp.json").read_text())
    cases = paper.pop("cases")
    scenario = load_scenario("park-14").replace(demand=paper)
    found = [stage.lolp for case in cases for stage in evaluate(scenario, case["plan"]).stages]
    assert len(found) == 42
    assert found == pytest.approx([lolp for case in cases for lolp in case["lolp"]], abs=1e-4)

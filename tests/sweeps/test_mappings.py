from pathlib import Path

import numpy as np
import pytest

from gep_core import Algorithm, InputError, load_scenario
from gep_core.search.parameter_sets import ParameterSet
from sweeps.sweep_file.loading import load_sweep
from sweeps.sweep_file.packing import write_copy

MINE = load_scenario("park-6").replace(name="Mine", horizon={"discount_rate": 0.05})


def comparing(*scenarios, **keys):
    return {"algorithms": {"ga": {}}, "compare": {"scenarios": scenarios}} | keys


def test_a_mapping_with_objects_reads_as_the_file_that_its_copy_is(tmp_path):
    MINE.replace(name="saved").save(tmp_path / "saved.toml")
    start = ParameterSet(algorithm="ga", params={"population": 11})
    mapping = comparing(
        MINE, "park-6", Path(tmp_path, "saved.toml"), seed=np.int64(3), generations=None
    )
    mapping["compare"]["vary"] = {"demand_growth": np.linspace(0, 0.01, 2)}
    mapping["algorithms"]["ga"]["grid"] = {"elites": range(2)}
    mapping["tune"] = {"scenarios": [MINE], "start_from": [start]}

    sweep = load_sweep(mapping)

    assert sweep.scenarios["Mine"] == MINE
    assert len(sweep.record.scenarios_in("compare")) == 6
    assert sweep.record.starting_sets["ga"][0]["population"] == 11
    apart = {"text": True, "settings": {"tune", "compare"}}
    copy = load_sweep(write_copy(sweep, tmp_path / "copy"))
    assert copy.record.model_dump(exclude=apart) == sweep.record.model_dump(exclude=apart)


@pytest.mark.parametrize(
    ("mapping", "complaint"),
    [
        (comparing(MINE, seeds=3), "seeds"),
        (comparing(MINE, MINE.replace(limits={"max_lolp": 0.005})), "two different scenarios"),
        (comparing(MINE, seed=object()), "seed is .* which a sweep file could not hold"),
        (comparing(MINE, algorithms={"own": Algorithm("own", print)}), "algorithms.own is an Alg"),
        ({"algorithms": {"ga": {}}, "compare": {"scenarios": MINE}}, "compare.scenarios"),
    ],
)
def test_a_mistake_in_a_mapping_is_named_by_its_key(mapping, complaint):
    with pytest.raises(InputError, match=complaint):
        load_sweep(mapping)

import copy
import json
import operator
import pickle

import numpy as np
import pytest
from pydantic import BaseModel, ValidationError

from gep_core.io.scenario_file.loading import load_scenario
from gep_core.scenario import Scenario

PARK = load_scenario("park-6")


def mutable_parts(value):
    if isinstance(value, BaseModel):
        return [part for _, item in value for part in mutable_parts(item)]
    if isinstance(value, tuple):
        return [part for item in value for part in mutable_parts(item)]
    if isinstance(value, dict) and type(value) is not dict:
        return mutable_parts(tuple(value.values()))
    return [] if isinstance(value, str | int | float | None) else [value]


@pytest.mark.parametrize(
    "change",
    [
        lambda mix: operator.setitem(mix, "oil", (0, 1)),
        lambda mix: operator.delitem(mix, "oil"),
        lambda mix: operator.ior(mix, {"oil": (0, 1)}),
        lambda mix: mix.update(oil=(0, 1)),
        lambda mix: mix.setdefault("wood", (0, 1)),
        lambda mix: mix.pop("oil"),
        lambda mix: mix.popitem(),
        lambda mix: mix.clear(),
    ],
)
def test_table_in_a_scenario_refuses_every_change(change):
    with pytest.raises(TypeError, match="cannot be changed"):
        change(PARK.limits.fuel_mix)


@pytest.mark.parametrize(
    "duplicate",
    [
        copy.copy,
        copy.deepcopy,
        lambda scenario: scenario.model_copy(deep=True),
        lambda scenario: pickle.loads(pickle.dumps(scenario)),
        lambda scenario: Scenario(**dict(scenario)),
        lambda scenario: Scenario.model_validate(scenario.model_dump()),
        lambda scenario: Scenario.model_validate_json(scenario.model_dump_json()),
    ],
)
@pytest.mark.parametrize("scenario", [PARK, load_scenario("fjord")], ids=["park-6", "fjord"])
def test_every_duplicate_is_equal_and_frozen(duplicate, scenario):
    digest, twin = scenario.digest, duplicate(scenario)
    assert (twin, twin.digest, hash(twin)) == (scenario, digest, hash(scenario))
    assert mutable_parts(twin) == []


def test_changed_copy_has_its_own_digest_and_lets_go_of_what_it_was_given():
    mix, peaks, before = {"oil": [0.0, 0.5]}, np.array([8e3, 9e3, 1e4]), PARK.digest
    limits = PARK.limits.model_copy(update={"fuel_mix": mix})
    demand = type(PARK.demand).model_construct(peak_mw=peaks, base_load_fraction=0.5)
    changed = PARK.model_copy(update={"limits": limits, "demand": demand})
    digest = changed.digest
    mix["oil"][1] = peaks[0] = 1
    assert mutable_parts(changed) == []
    assert digest == Scenario.model_validate(changed.model_dump()).digest != before


def test_digest_cannot_be_assigned():
    with pytest.raises((AttributeError, ValidationError)):
        PARK.digest = "other"


def test_dumps_and_copies_of_a_table_are_the_callers_to_change():
    mix = PARK.limits.fuel_mix
    dumped = PARK.model_dump()["limits"]["fuel_mix"]
    for own in (dumped, dict(mix), mix.copy(), mix | {}, copy.copy(mix), copy.deepcopy(mix)):
        assert own.pop("oil") == mix["oil"]
    assert json.loads(json.dumps(mix)) == json.loads(PARK.model_dump_json())["limits"]["fuel_mix"]

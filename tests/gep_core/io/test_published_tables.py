"""The cases of tests/reference/tables.tar.xz: files as saved, and what must come of them."""

import json
import tarfile

import pytest

from gep_core import InputError, evaluate
from gep_core.io.scenario_file.loading import read_scenario
from tests.references import SHIPPED_FOLDER

ARCHIVE = SHIPPED_FOLDER / "tables.tar.xz"
with tarfile.open(ARCHIVE) as archive:
    CASES = [name.split("/")[1] for name in archive.getnames() if name.endswith("expect.json")]


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    with tarfile.open(ARCHIVE) as archive:
        # Debian's Python 3.11 has no filters.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder / "tables"


def figures(scenario):
    priced = evaluate(scenario)
    return [priced.cost, *(each for s in priced.stages for each in (s.capacity_mw, s.lolp))]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_case_gives_the_clean_figures_and_says_what_it_must(cases, case):
    folder = cases / case
    expected = json.loads((folder / "expect.json").read_text())
    try:
        reading = read_scenario(folder / "scenario.toml")
        said = "\n".join(reading.warnings)
    except InputError as refusal:
        reading, said = None, str(refusal)
    assert [word for word in expected["says"] if word not in said] == []
    if expected["same"]:
        assert reading, said
        clean = read_scenario(folder / "clean.toml").scenario
        assert figures(reading.scenario) == pytest.approx(figures(clean), rel=1e-9)

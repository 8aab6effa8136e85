import pytest

from gep_core import InputError, load_scenario, solve
from gep_core.search.algorithm import Origin
from gep_core.search.catalog import find_algorithm, restore_algorithm

CODE = """\
from gep_core import Algorithm

def search(problem, params):  # Größe
    while True:
        problem.evaluate(problem.random_plan())

MINE = Algorithm("mine", search)
"""


def saved(folder, code, encoding="utf-8"):
    (folder / "mine.py").write_bytes(code.encode(encoding))
    return find_algorithm("mine.py", folder)


def test_file_travels_by_value(tmp_path):
    algorithm = saved(tmp_path, CODE)
    (tmp_path / "mine.py").unlink()
    restored = restore_algorithm(Origin.model_validate_json(algorithm.origin.model_dump_json()))
    assert restored.version == algorithm.version
    scenario = load_scenario("park-14")
    mine, control = (solve(scenario, each, evaluations=50) for each in (restored, "random"))
    assert (mine.algorithm, mine.plan) == ("mine", control.plan)


def test_edit_changes_the_version_and_a_windows_editor_does_not(tmp_path):
    version = saved(tmp_path, CODE).version
    assert saved(tmp_path, CODE.replace("\n", "\r\n"), "utf-8-sig").version == version
    assert saved(tmp_path, CODE.replace("True", "1")).version != version


def test_algorithm_loads_from_an_importable_module(tmp_path, monkeypatch):
    (tmp_path / "lab_searches.py").write_text(CODE, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    algorithm = find_algorithm("lab_searches:MINE")
    assert restore_algorithm(algorithm.origin) == algorithm
    with pytest.raises(InputError, match="no Algorithm called 'search'"):
        find_algorithm("lab_searches:search")


@pytest.mark.parametrize(
    ("code", "encoding", "message"),
    [
        ("x = 1", "utf-8", "defines 0 algorithms"),
        (CODE + "OTHER = Algorithm('other', search)", "utf-8", "defines 2 algorithms"),
        ("\nimport not_installed", "utf-8", "line 2 failed to load: ModuleNotFoundError"),
        ("def search(:", "utf-8", "SyntaxError"),
        ("raise SystemExit", "utf-8", "SystemExit"),
        (CODE, "utf-16", "Save it as UTF-8"),
        (CODE, "cp1252", "Save it as UTF-8"),
    ],
)
def test_faulty_file_is_refused_with_its_fault(tmp_path, code, encoding, message):
    with pytest.raises(InputError, match=message):
        saved(tmp_path, code, encoding)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.py cannot be read"):
        find_algorithm("gone.py", tmp_path)

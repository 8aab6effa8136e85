"""docs/real-system.md: its commands run, and print what it shows."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from sweeps import load_tables
from tests.sweeps.cli.in_process import gep

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/real-system.md").read_text(encoding="utf-8")


def lines_of(language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", GUIDE, re.DOTALL | re.MULTILINE)
    return [line for block in blocks for line in block.splitlines() if line]


@pytest.mark.slow
def test_guide_leads_to_the_plan_that_it_names(tmp_path):
    shutil.copytree(ROOT / "examples/real-system", tmp_path, dirs_exist_ok=True)
    printed = ""
    for line in lines_of("sh"):
        _, *arguments = shlex.split(line, comments=True)
        printed += (last := gep(*arguments, cwd=tmp_path).stdout)
    assert [line for line in lines_of("text") if line not in printed] == []
    assert "every limit is kept" in last

    plans = load_tables(tmp_path / "runs")["worst_cases"]
    rows = [
        (each.plan, str(each.breaks_limits_in), f"{each.worst_regret:.2%}", each.builds)
        for each in plans.itertuples()
    ]
    assert rows == re.findall(
        r"^\| (\w) \|.*\| (\d) variations \| (\S+) \| `(.*)`", GUIDE, re.MULTILINE
    )
    assert arguments[-1] == plans["builds"].iat[0]

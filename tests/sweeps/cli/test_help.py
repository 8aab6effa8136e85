import re

import pytest
from typer.main import get_command

from sweeps.cli.app import build_app
from tests.sweeps.cli.in_process import gep

COMMANDS = get_command(build_app()).commands


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_a_flag_is_shown_without_a_value(name):
    shown = gep(*name.split(), "--help").stdout

    assert "bool" not in shown.lower()
    assert re.search(r"--help +-h +Show this message", shown)
    assert not re.search(r"--json +(?!Print JSON)\S", shown.partition("Options")[2])


def test_an_option_is_shown_with_its_value():
    assert re.search(r"--seed +N +The same seed", gep("solve", "--help").stdout)

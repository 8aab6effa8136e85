"""Runs `gep` in this process, which spares each test the loading of the libraries."""

import io
import json
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess

import pytest

from sweeps.cli import main


def gep(*arguments, expect=0, cwd=None, env=None):
    with (
        pytest.MonkeyPatch.context() as patch,
        warnings.catch_warnings(),
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
    ):
        patch.setattr(sys, "argv", ["gep", *map(str, arguments)])
        patch.chdir(cwd or ".")
        for name, value in (env or {}).items():
            patch.setenv(name, value)
        with pytest.raises(SystemExit) as ending:
            main()
    done = CompletedProcess(arguments, ending.value.code, stdout.getvalue(), stderr.getvalue())
    assert done.returncode == expect, done
    return done


def gep_json(*arguments, **options):
    return json.loads(gep(*arguments, "--json", **options).stdout)

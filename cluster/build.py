"""Identifies the installed code, so that results of two different builds are never mixed."""

import hashlib
from importlib.metadata import version
from pathlib import Path

import gep_core


def describe_build() -> str:
    """The version, and a hash of the code that actors run.

    The version alone is not enough, since different checkouts can have the same one.
    """
    digest = hashlib.sha256()
    for package in (Path(gep_core.__file__).parent, Path(__file__).parent):
        for source in sorted(package.rglob("[!.]*.py")):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"gep-sweep {version('gep-sweep')} (code {digest.hexdigest()[:8]})"

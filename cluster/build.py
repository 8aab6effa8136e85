"""Which code this is, so that results of two different builds are never mixed."""

import hashlib
from importlib.metadata import version
from pathlib import Path

import gep_core


def describe_build() -> str:
    """The release, and a digest of the code that actors run, since checkouts share a version."""
    digest = hashlib.sha256()
    for package in (Path(gep_core.__file__).parent, Path(__file__).parent):
        for source in sorted(package.rglob("[!.]*.py")):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"gep-sweep {version('gep-sweep')} (code {digest.hexdigest()[:8]})"

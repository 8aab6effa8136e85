"""The `gep` command. Each subcommand is the function `command` in the module of its name."""

from sweeps.cli.app import main

__all__ = ["main"]

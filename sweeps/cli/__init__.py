"""The `gep` command. `app` lists the subcommands; each imports what is slow only when it runs."""

from sweeps.cli.app import main

__all__ = ["main"]

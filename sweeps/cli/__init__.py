"""The `gep` command. `app` lists the subcommands, which import slow libraries only when run."""

from sweeps.cli.app import main

__all__ = ["main"]

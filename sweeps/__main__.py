"""`python -m sweeps` runs the `gep` command."""

from sweeps.cli import main

main()

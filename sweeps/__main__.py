"""`python -m sweeps` is `gep`."""

from sweeps.cli import main

main()

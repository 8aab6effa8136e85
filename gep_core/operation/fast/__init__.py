"""The cached engines, which give the same values as `operation.simulation`."""

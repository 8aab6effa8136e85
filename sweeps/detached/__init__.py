"""Sweeps that run on a cluster as Ray jobs, sent from a machine that shares no disk with it."""

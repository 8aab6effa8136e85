"""Runs replicas on Ray actors, on a laptop or a cluster."""

"""Runs replicas on Ray, on this machine or a cluster, and holds templates for clusters."""

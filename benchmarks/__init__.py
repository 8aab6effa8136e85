"""Measurements of speed, memory and search quality, each beside a peer."""

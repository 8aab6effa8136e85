"""One year of one fleet: load, outages, reservoirs, stores and dispatch."""

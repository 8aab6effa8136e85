"""The optimum as a shortest path through the unit counts of each stage."""

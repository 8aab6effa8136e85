"""Generation expansion planning: scenarios, simulation, search and the exact solver."""

"""Studies of a given plan: capacity credits and the hardest week."""

"""The planning model: what a plan costs and which limits it breaks."""

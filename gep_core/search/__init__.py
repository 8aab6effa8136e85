"""Search algorithms and the harness that holds them to a budget."""

"""Why no plan is feasible, in a sentence that names the limits and a remedy."""

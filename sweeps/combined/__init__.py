"""One report over several sweeps, read from their folders or from MLflow alone."""

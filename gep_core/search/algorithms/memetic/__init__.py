"""`hbmo-memetic`: HBMO whose workers run dynamic programming in corridors around a plan."""

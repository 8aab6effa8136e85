"""One year of one fleet: its load, outages, reservoirs, stores and dispatch.

Nothing here knows of plans. A fleet is given as `units`, a count for each plant whose number of
units can vary (see `inventory`). `simulation` is the plain form of the model, and `fast` has the
cached engines that give the same values.
"""

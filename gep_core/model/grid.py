# ruff: noqa
from gep_core.model.discretisation import Discretisation as Grid  # MOVED
from gep_core.model.discretisation import discretise as choose_grid  # MOVED

from cluster.machine import clear_away as clear_away  # MOVED
from cluster.machine import make_folder as make_folder  # MOVED

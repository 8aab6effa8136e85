from cluster.machine import local_environment as local_environment  # MOVED

from gep_core.search.algorithms.exact import ALGORITHM as ALGORITHM  # MOVED

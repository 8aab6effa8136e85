from gep_core.files.cells import Cell as Cell  # MOVED
from gep_core.files.cells import Row as Row  # MOVED

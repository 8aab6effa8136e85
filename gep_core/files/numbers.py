from gep_core.files.cells import is_number as is_number  # MOVED

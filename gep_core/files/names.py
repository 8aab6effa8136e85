from gep_core.files.text import fold as fold  # MOVED

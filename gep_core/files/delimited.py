from gep_core.files.table_files import SEPARATORS as SEPARATORS  # MOVED

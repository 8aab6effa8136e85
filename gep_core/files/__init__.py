"""Reading users' files as people save them, and telling them of every mistake at once."""

from gep_core.files.toml import read_toml
from gep_core.files.validation import validated

__all__ = ["read_toml", "validated"]

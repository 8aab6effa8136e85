"""The tight relaxation, for systems whose running cost `operation.fast.folding` can express."""

"""When two names that users wrote are the same name."""

import unicodedata


def fold(name: str) -> str:
    """One spelling for all that differ only in letter case, spaces or underscores."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return "_".join(plain.replace("_", " ").split())

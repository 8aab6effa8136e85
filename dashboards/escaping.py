"""Escapes a user's text, so that a terminal or a spreadsheet does not run it as a command."""


def printable(name: str) -> str:
    """A user's text without the control characters that terminals, XML and TeX act on."""
    if name.isprintable():
        return name
    return "".join(letter if letter.isprintable() else " " for letter in name)


def cell_text(name: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    text = printable(name)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

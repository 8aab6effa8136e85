"""Commands that a reader can paste into a shell."""

import shlex

from dashboards.wording import printable


def gep(*arguments: object) -> str:
    return shlex.join(["gep", *(printable(str(argument)) for argument in arguments)])

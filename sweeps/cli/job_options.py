"""The options that the commands for detached sweeps share."""

import shlex
from typing import Annotated

import typer

JobArgument = Annotated[str, typer.Argument(metavar="JOB", help="An id that `gep jobs` lists.")]
AddressOption = Annotated[
    str | None,
    typer.Option(
        "--address",
        metavar="URL",
        help="Ray's job server, such as http://HEAD:8265. "
        "Without it: RAY_API_SERVER_ADDRESS, or else http://127.0.0.1:8265.",
    ),
]


def to_type(command: str, address: str | None) -> str:
    """A command as the user would type it for the same cluster."""
    return f"gep {command}" + (f" --address {shlex.quote(address)}" if address else "")

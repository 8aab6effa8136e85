"""`gep demo`: run the built-in sweep."""

from pathlib import Path

from sweeps.cli import sweep
from sweeps.cli.output import JsonOption
from sweeps.cli.sweep import AddressOption, OutOption, TrackingOption, WorkersOption

DEMO_FILE = Path(__file__).parents[1] / "sweep_file" / "demo.toml"


def command(
    out: OutOption = Path("gep-demo"),
    workers: WorkersOption = None,
    address: AddressOption = None,
    tracking_uri: TrackingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Tune and compare HBMO and a GA on the paper's power system and a longer horizon.

    It takes a minute on two cores, more if it must compile, and ends by saying what to open next.
    """
    sweep.command(DEMO_FILE, out, workers, address, tracking_uri, as_json)

"""Reads and writes networks as netCDF files and CSV folders."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pypsa

from gep_core.errors import InputError
from gep_core.io.pypsa.conventions import Network, pypsa_options
from gep_core.support.atomic import replacing
from gep_core.support.paths import require_decodable, writing_to


def read_network(path: Path) -> Network:
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a network's netCDF file or CSV folder.")
    if path.is_dir() and not (path / "buses.csv").is_file():
        raise InputError(f"{path} has no buses.csv. Give a folder from n.export_to_csv_folder.")
    if not path.is_dir():
        require_decodable(path.resolve(), "Rename it")
    with pypsa_options():
        network = pypsa.Network()
        read = network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf
        try:
            read(path.resolve())
        # PyPSA checks little, so a damaged file fails anywhere in pandas, xarray or netCDF4.
        except Exception as error:
            cause = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
            cause = " ".join(cause.split()).split(". ")[0][:200]
            raise InputError(
                f"PyPSA cannot read {path} ({cause}). "
                "Give what n.export_to_netcdf or n.export_to_csv_folder wrote."
            ) from error
    if network.buses.empty:
        raise InputError(f"{path} has no buses, so it is no PyPSA network.")
    return network


def check_destination(path: Path) -> None:
    """Raises InputError unless the path is a .nc file, or a folder that is new or empty.

    Files of an earlier network in the same folder would be read as part of the new one.
    """
    if path.suffix.lower() == ".nc" and not path.is_dir():
        require_decodable(Path(os.path.realpath(path)), "Give another name or folder")
        return
    if path.suffix or path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise InputError(
            f"{path} cannot take a network. Give a name such as system.nc or, for CSV files, "
            "a folder that is new or empty."
        )


def write_network(network: Network, path: Path) -> None:
    """Writes netCDF if the name ends in .nc, or else a CSV folder. A failure leaves no part."""
    check_destination(path)
    path = Path(os.path.realpath(path))
    with writing_to(path), pypsa_options():
        if path.suffix.lower() == ".nc":
            with replacing(path) as draft:
                network.export_to_netcdf(draft, compression={"zlib": True, "complevel": 1})
            return
        with TemporaryDirectory(prefix=".draft-", dir=path.parent) as drafts:
            network.export_to_csv_folder(Path(drafts, "network"), encoding="utf-8")
            if path.is_dir():
                path.rmdir()
            Path(drafts, "network").rename(path)

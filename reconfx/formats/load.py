"""Read a network from whatever the user has."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from reconfx.errors import NetworkError, listing
from reconfx.formats import builtin, native, spreadsheet
from reconfx.formats.options import ReadOptions
from reconfx.network.model import Network
from reconfx.network.plausibility import check_units
from reconfx.network.tables import Id


def load_network(
    source: object,
    *,
    base_kv: float | None = None,
    sources: Sequence[Id] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    base_mva: float | None = None,
    switchable: str | None = None,
    generators: str | None = None,
) -> Network:
    """Load a built-in system by name, a file or folder by path, or a live pandapower net.

    The keywords settle what a spreadsheet leaves open; see docs/networks.md.
    """
    options = ReadOptions(base_kv, sources, encoding, decimal, base_mva, switchable, generators)
    if isinstance(source, Network):
        return source
    if isinstance(source, str) and source in builtin.catalogue():
        return builtin.read_builtin(source)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if isinstance(source, str) and source.isidentifier() and not path.exists():
            raise NetworkError(f"'{source}' is neither a path nor a built-in system: {listing(builtin.catalogue())}.")
        return read_path(path, options)
    if type(source).__name__ == "pandapowerNet":
        from reconfx.formats.pandapower.read import read_net

        return _with_units_checked(read_net(source), "the pandapower net")
    raise NetworkError(f"a network is a name, a path or a pandapower net, not a {type(source).__name__}.")


def read_path(path: Path, options: ReadOptions) -> Network:
    suffix = path.suffix.lower()
    if not path.exists():
        raise NetworkError(f"{path}: no such file or folder.")
    if path.is_dir():
        network = native.read_folder(path, options)
    elif suffix in native.TEXT_SUFFIXES:
        network = spreadsheet.read_csv_file(path, options)
    elif suffix in (".xlsx", ".xlsm"):
        network = spreadsheet.read_workbook(path, options)
    elif suffix in (".m", ".mat"):
        from reconfx.formats.matpower.read import read_case

        network = read_case(path, options)
    elif suffix == ".json":
        from reconfx.formats.pandapower.read import read_file

        network = read_file(path, options)
    else:
        why = " Pickles are never opened, since they can run code." if suffix in (".p", ".pkl", ".pickle") else ""
        raise NetworkError(
            f"{path}: unknown kind of file.{why} Give a folder of native tables, or a .csv, .xlsx, "
            ".json (pandapower), .m or .mat (MATPOWER) file."
        )
    return _with_units_checked(network, str(path))


def _with_units_checked(network: Network, place: str) -> Network:
    with native.located(place, {}):
        notes = tuple(f"{place}: {note}" for note in check_units(network))
    return replace(network, notes=network.notes + notes) if notes else network

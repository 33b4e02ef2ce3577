"""A network's tables as pandas DataFrames. They are copies, so changing one leaves the network as it is."""

from typing import TYPE_CHECKING, Any, TypeAlias

from reconfx.network.tables import LIVE_ENDS, Branches, Buses, Graph

if TYPE_CHECKING:
    import pandas

DataFrame: TypeAlias = "pandas.DataFrame"


def _frame(table: Buses | Branches, index_name: str, columns: dict[str, Any]) -> DataFrame:
    import pandas

    return pandas.DataFrame(columns, index=pandas.Index(list(table.ids), name=index_name), copy=True)


def bus_frame(network: Graph) -> DataFrame:
    """Optional columns appear only where the network uses them."""
    return _frame(network.buses, "bus", network.buses.used_columns())


def branch_frame(network: Graph) -> DataFrame:
    branches = network.branches
    columns: dict[str, Any] = branches.used_columns() | {"switchable": branches.switchable}
    columns |= {end: network.buses.names(columns[end]) for end in ("from_bus", "to_bus")}
    if "live_end" in columns:
        columns["live_end"] = [LIVE_ENDS[end] for end in branches.live_end]
    return _frame(branches, "branch", columns)

"""The same switch states on power-grid-model and pandapower, one thread each. Their losses hold for plain lines."""

from collections.abc import Callable

import numpy as np
import pandapower as pp
from power_grid_model import PowerGridModel, initialize_array

from reconfx import Network


def _array(dataset: str, component: str, shape: object, **columns: object) -> np.ndarray:
    array = initialize_array(dataset, component, shape)
    for name, values in columns.items():
        array[name] = values
    return array


def _branches(network: Network, ids: np.ndarray, closed: object) -> tuple[str, np.ndarray]:
    """Plain lines where that will do, and otherwise pi sections with a ratio."""
    branches = network.branches
    shared = {"id": ids, "from_node": branches.from_bus, "to_node": branches.to_bus, "x1": branches.x_ohm}
    if not branches.transformer.any():
        own = {"from_status": closed, "to_status": closed, "r1": np.maximum(branches.r_ohm, 1e-9), "c1": 0, "tan1": 0}
        return "line", _array("input", "line", len(ids), **shared, **own)
    return "generic_branch", _array(
        "input", "generic_branch", len(ids), **shared, r1=np.maximum(branches.r_ohm, 1e-5), k=branches.tap, theta=0,
        from_status=closed | (branches.live_end == 1), to_status=closed | (branches.live_end == 2),
        g1=1e-6 * branches.g_us, b1=1e-6 * branches.b_us,
    )  # fmt: skip


def _batch(network: Network, closed: object, update: dict, method: str) -> Callable[[], np.ndarray]:
    """Buses, lines and loads are numbered one after another, in that order."""
    buses, branches, sources = network.buses, network.branches, np.flatnonzero(network.buses.is_source)
    nodes, lines = np.arange(len(buses)), len(buses) + np.arange(len(branches))
    kind, branch_rows = _branches(network, lines, closed)
    model = PowerGridModel(
        {
            "node": _array("input", "node", len(nodes), id=nodes, u_rated=1000 * buses.base_kv),
            kind: branch_rows,
            "sym_load": _array(
                "input", "sym_load", len(nodes), id=lines[-1] + 1 + nodes, node=nodes, status=1, type=0,
                p_specified=1000 * buses.p_kw, q_specified=1000 * buses.q_kvar,
            ),
            "source": _array(
                "input", "source", len(sources), id=lines[-1] + 1 + len(nodes) + sources, node=sources, status=1,
                u_ref=buses.source_vm_pu[sources], sk=1e30,
            ),
        }
    )  # fmt: skip

    def losses_kw() -> np.ndarray:
        result = model.calculate_power_flow(
            update_data=update, calculation_method=method, threading=-1, max_iterations=1000, error_tolerance=1e-8,
            output_component_types={kind: ["i_from"]},
        )[kind]  # fmt: skip
        return 3e-3 * (result["i_from"] ** 2 * branches.r_ohm).sum(axis=1)

    return losses_kw


def power_grid_model(network: Network, positions: np.ndarray, method: str) -> Callable[[], np.ndarray]:
    """Batch mode: the model has every line closed, and each scenario opens its own."""
    opened = _array("update", "line", positions.shape, id=len(network.buses) + positions, from_status=0, to_status=0)
    return _batch(network, 1, {"line": opened}, method)


def power_grid_model_series(network: Network, kva: np.ndarray, method: str) -> Callable[[], np.ndarray]:
    """Batch mode on the present topology, with a row of `kva` for each step. Columns without ids are its fastest."""
    loads = {"p_specified": np.ascontiguousarray(1000 * kva.real), "q_specified": np.ascontiguousarray(1000 * kva.imag)}
    return _batch(network, network.branches.closed, {"sym_load": loads}, method)


def pandapower(network: Network, positions: np.ndarray) -> Callable[[], np.ndarray]:
    buses, branches, net = network.buses, network.branches, pp.create_empty_network()
    nodes = pp.create_buses(net, len(buses), buses.base_kv)
    pp.create_loads(net, nodes, buses.p_kw / 1000, buses.q_kvar / 1000)
    for source in np.flatnonzero(buses.is_source):
        pp.create_ext_grid(net, source, buses.source_vm_pu[source])
    pp.create_lines_from_parameters(
        net, branches.from_bus, branches.to_bus, 1.0, branches.r_ohm, np.maximum(branches.x_ohm, 1e-6), 0.0, 1.0
    )

    def losses_kw() -> np.ndarray:
        losses = []
        for opened in positions:
            net.line["in_service"] = ~np.isin(net.line.index, opened)
            pp.runpp(net, init="flat", max_iteration=50, tolerance_mva=1e-6)
            losses.append(1000 * net.res_line.pl_mw.sum())
        return np.array(losses)

    return losses_kw

"""The one-line diagram: the network as it is drawn today, with a solution's open switches and units marked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from reconfx.compiled.jit import Array
from reconfx.network import topology
from reconfx.network.model import Network
from reconfx.network.tables import Id
from reconfx.reports.plots import literal

_INK, _OPEN, _NEWLY_CLOSED, _DG, _CAPACITOR = "#39424e", "#d1362b", "#0072b2", "#00875a", "#8e44ad"
_MOST_LABELLED_BUSES, _MOST_LABELLED_SWITCHES = 220, 60
_CURVE = np.linspace(0, 1, 61)[:, None]
_LABEL_OFFSET = np.array([0.2, 0.25])


def _tree_layout(network: Network) -> Array:
    """Depth runs to the right. The longest way on from a bus keeps its row; the others take the nearest free ones."""
    forest = topology.grow_forest(network, topology.nearest_tree(network))
    reach, children = [0] * len(network.buses), [list[int]() for _ in range(len(network.buses))]
    for bus in reversed(forest.order):
        if (parent := forest.parent[bus]) >= 0:
            reach[parent] = max(reach[parent], reach[bus] + 1)
            children[parent].append(bus)
    places = np.column_stack([forest.depth, np.zeros(len(reach))])
    lowest_used = np.full(max(forest.depth) + 2, -1)  # for each depth
    pending = [(source, -1) for source in np.flatnonzero(network.buses.is_source).tolist()[::-1]]
    while pending:
        bus, parent_row = pending.pop()
        span = slice(max(forest.depth[bus] - 1, 0), forest.depth[bus] + reach[bus] + 1)
        row = lowest_used[span] = max(parent_row, lowest_used[span].max()) + 1
        while True:
            places[bus, 1] = -row
            if not children[bus]:
                break
            *others, bus = sorted(children[bus], key=reach.__getitem__)
            pending += [(other, row) for other in reversed(others)]
    return places


def _path(places: Array, ends: tuple[int, int], is_tie: bool, is_schematic: bool) -> Array:
    start, end = places[list(ends)]
    if not is_schematic:
        return np.array([start, end])
    if not is_tie:
        near, far = sorted((start, end), key=lambda place: place[0])
        return np.array([near, [near[0], far[1]], far])
    return _bow(start, end, places if len(places) <= _MOST_LABELLED_BUSES else places[:0])


def _bow(start: Array, end: Array, obstacles: Array) -> Array:
    """A tie is bowed to the side, and by the amount, that keeps it clearest of the buses and their labels."""
    across = end - start
    normal = np.array([-across[1], across[0]]) / max(np.hypot(*across), 1e-9)
    obstacles = np.r_[obstacles, obstacles + _LABEL_OFFSET]

    def curve(bulge: float) -> Array:
        control = (start + end) / 2 + bulge * normal
        return (1 - _CURVE) ** 2 * start + 2 * _CURVE * (1 - _CURVE) * control + _CURVE**2 * end

    def crowding(bulge: float) -> float:
        distances = np.linalg.norm(curve(bulge)[:, None] - obstacles, axis=2).min(axis=0)
        return float(np.exp(-((distances / 0.25) ** 2)).sum() + 0.15 * abs(bulge))

    return curve(min((side * size for size in (0.8, 1.3, 1.8, 2.6, 3.4) for side in (1, -1)), key=crowding))


def _label(axes: Any, text: object, place: Array, offset: tuple[float, float], **style: Any) -> None:
    note = axes.annotate(literal(text), place, offset, textcoords="offset points", va="center", **style)
    note.set_in_layout(False)


def _draw_branches(axes: Any, network: Network, places: Array, opened: Sequence[Id], is_schematic: bool) -> None:
    branches, closed, in_tree = network.branches, network.closed_flags(opened), topology.nearest_tree(network)
    is_small = len(network.buses) <= _MOST_LABELLED_BUSES
    is_open = branches.switchable & ~closed
    kinds: tuple[tuple[Array, str, dict[str, Any]], ...] = (
        (closed & branches.closed, "Closed", {"color": _INK, "linewidth": 1.2 if is_small else 0.6}),
        (closed & ~branches.closed, "Newly closed", {"color": _NEWLY_CLOSED, "linewidth": 1.8 if is_small else 0.8}),
        (is_open, "Open", {"color": _OPEN, "linewidth": 1.4 if is_small else 0.6, "linestyle": (0, (2.5, 2))}),
    )
    for chosen, label, style in kinds:
        paths = {
            branch: _path(
                places, (branches.from_bus[branch], branches.to_bus[branch]), not in_tree[branch], is_schematic
            )
            for branch in np.flatnonzero(chosen).tolist()
        }
        if paths:
            axes.add_collection(
                LineCollection(list(paths.values()), label=label, rasterized=len(places) > 2000, **style)
            )
        for branch, path in paths.items() if label == "Open" and len(paths) <= _MOST_LABELLED_SWITCHES else ():
            middle = path[len(path) // 2] if len(path) > 3 else path[-2:].mean(axis=0)
            box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": _OPEN, "linewidth": 0.6}
            _label(axes, branches.ids[branch], middle, (0, 0), ha="center", color=_OPEN, fontsize=7, bbox=box, zorder=5)


def _draw_units(axes: Any, network: Network, places: Array, sizes: Mapping[Id, float], unit: str) -> None:
    colour, marker, kind = (_DG, "^", "DG") if unit == "kW" else (_CAPACITOR, "D", "Capacitor")
    for bus, size in sizes.items():
        if size > 0:
            label = f"{kind} at {bus}: {size:,.0f} {unit}" if len(sizes) <= 8 else kind
            place = places[network.buses.position[bus]]
            axes.plot(
                *place, marker, color=colour, markersize=9, markeredgecolor="white", label=literal(label), zorder=6
            )


def one_line_diagram(
    network: Network, title: str, opened: Sequence[Id], dg_kw: Mapping[Id, float], capacitor_kvar: Mapping[Id, float]
) -> Figure:
    buses = network.buses
    places = np.column_stack([buses.x, buses.y])
    is_schematic = not (np.isfinite(places).all() and np.ptp(places, axis=0).all())
    size = (10.0, 10.0)
    if is_schematic:
        places = _tree_layout(network)
        columns, rows = np.ptp(places, axis=0) + 2
        size = float(np.clip(0.52 * columns, 8, 16)), float(np.clip(0.5 * rows + 1.4, 3.5, 14))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    axes.set_axis_off()
    axes.set_title(literal(title), loc="left", fontsize=11)
    _draw_branches(axes, network, places, opened, is_schematic)
    axes.plot(*places[buses.is_source].T, "s", color="black", markersize=9, label="Source", zorder=4)
    if len(buses) <= _MOST_LABELLED_BUSES:
        axes.plot(*places.T, "o", color=_INK, markersize=3.5, zorder=3)
        for bus, place in zip(buses.ids, places, strict=True):
            name = str(bus) if len(str(bus)) <= 14 else f"{str(bus)[:13]}\u2026"
            slant = {"rotation": 30, "rotation_mode": "anchor"} if len(name) > 4 else {}
            _label(axes, name, place, (2, 8), ha="left", fontsize=7 if is_schematic else 5.5, color=_INK, **slant)
    _draw_units(axes, network, places, dg_kw, "kW")
    _draw_units(axes, network, places, capacitor_kvar, "kvar")
    axes.margins(0.05, 0.07 if len(buses) > 60 else 0.14)
    axes.autoscale_view()
    entries = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure

"""The one-line diagram: a solution's feeders in colour, with its switchings and units marked."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from reconfx.compiled.jit import Array
from reconfx.network.model import Network
from reconfx.network.tables import Flags, Id
from reconfx.reports.feeders import OPEN_COLOUR, SUBSTATION_COLOUR, Feeders, feeder_colour
from reconfx.reports.labels import Label, place_labels
from reconfx.reports.layout import Layout, layout_of
from reconfx.reports.naming import element_text, operation_lines, shortened
from reconfx.reports.plots import DPI, literal

_STILL_OPEN, _DG, _CAPACITOR = "#7d8590", "#00875a", "#8e44ad"
_MOST_LABELLED_BUSES, _MOST_LABELLED_SWITCHES, _MOST_LISTED_FEEDERS = 220, 80, 12
_DASHED = (0, (2.5, 2))


def _draw_branches(axes: Any, network: Network, layout: Layout, closed: Flags) -> None:
    branches, feeders = network.branches, Feeders(network)
    of_buses = feeders.of_buses(closed)
    of_branches, is_small = feeders.of_branches(of_buses), len(network.buses) <= _MOST_LABELLED_BUSES
    width = 1.6 if is_small else 1.0 if len(network.buses) <= 2000 else 0.5

    def draw(chosen: Flags, label: str | None, **style: Any) -> None:
        if paths := [layout.paths[branch] for branch in np.flatnonzero(chosen)]:
            axes.add_collection(LineCollection(paths, label=label, rasterized=len(network.buses) > 2000, **style))

    is_open = branches.switchable & ~closed
    draw(is_open & ~branches.closed, "Stays open", color=_STILL_OPEN, linewidth=0.7 * width, linestyle=_DASHED)
    draw(closed & ~branches.closed, "Newly closed", color="black", linewidth=2.6 * width if is_small else 1.8 * width)
    draw(is_open & branches.closed, "Newly opened", color=OPEN_COLOUR, linewidth=1.2 * width, linestyle=_DASHED)
    live = np.unique(of_branches[closed]).tolist()
    for feeder in live:
        is_listed = feeder >= 0 and sum(other >= 0 for other in live) <= _MOST_LISTED_FEEDERS
        head = element_text(network, branches.ids[feeders.heads[feeder]]) if is_listed else None
        label = head and literal(f"Feeder of {shortened(head, 30)}")
        draw(closed & (of_branches == feeder), label, color=feeder_colour(feeder), linewidth=width)
    if is_small:
        axes.scatter(*layout.places.T, 14, [feeder_colour(feeder) for feeder in of_buses.tolist()], zorder=3)
    sources = layout.places[network.buses.is_source].T
    axes.plot(*sources, "s", color="black", markersize=9 if is_small else 4, label="Source", zorder=4)


def _draw_units(axes: Any, network: Network, layout: Layout, sizes: Mapping[Id, float], unit: str) -> None:
    colour, marker, kind = (_DG, "^", "DG") if unit == "kW" else (_CAPACITOR, "D", "Capacitor")
    for bus, size in sizes.items():
        if size > 0:
            label = f"{kind} at {shortened(bus, 20)}: {size:,.0f} {unit}" if len(sizes) <= 8 else kind
            place = layout.places[network.buses.position[bus]]
            axes.plot(
                *place, marker, color=colour, markersize=10, markeredgecolor="white", label=literal(label), zorder=6
            )


def _switch_labels(network: Network, layout: Layout, chosen: Flags, closed: Flags) -> Iterator[Label]:
    for branch in np.flatnonzero(chosen).tolist():
        name, is_switched = network.branches.ids[branch], closed[branch] != network.branches.closed[branch]
        lines = operation_lines(network, name, closed[branch]) if is_switched else [element_text(network, name)]
        colour = "black" if closed[branch] else OPEN_COLOUR if is_switched else _STILL_OPEN
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "linewidth": 0.6}
        text = "\n".join(shortened(line, 60) for line in lines)
        yield Label(text, layout.middle(branch), {"color": colour, "fontsize": 7, "bbox": box}, has_leader=True)


def _inked_points(layout: Layout) -> Array:
    """Points at even steps along all branches, for the labels to keep clear of."""
    ends = np.concatenate([np.c_[path[:-1], path[1:]] for path in layout.paths])
    spacing = np.ptp(layout.places, axis=0).max() / 250 + 1e-9
    counts = np.ceil(np.hypot(*(ends[:, 2:] - ends[:, :2]).T) / spacing).astype(int)
    shares = np.concatenate([np.arange(count) / max(count, 1) for count in counts])[:, None]
    ends = np.repeat(ends, counts, axis=0)
    return (1 - shares) * ends[:, :2] + shares * ends[:, 2:]


def _draw_labels(axes: Any, network: Network, layout: Layout, closed: Flags, units: Sequence[Id]) -> None:
    """Switchings come first. The picture says so if any of them finds no room."""
    is_switched = closed != network.branches.closed
    stays_open = network.branches.switchable & ~closed & ~is_switched
    switchings = list(_switch_labels(network, layout, is_switched, closed))
    labels = switchings if len(switchings) <= _MOST_LABELLED_SWITCHES else []
    if (is_switched | stays_open).sum() <= _MOST_LABELLED_SWITCHES:
        labels = [*labels, *_switch_labels(network, layout, stays_open, closed)]
    if len(network.buses) <= _MOST_LABELLED_BUSES:
        style = {"color": SUBSTATION_COLOUR, "fontsize": 7 if layout.is_schematic else 5.5}
        named = zip(network.buses.ids, layout.places, strict=True)
        labels = [*labels, *(Label(shortened(bus, 14), place, style) for bus, place in named)]
    markers = layout.places[[*np.flatnonzero(network.buses.is_source), *network.buses.locate(units, "bus")]]
    placed = set(labels) - set(place_labels(axes, labels, _inked_points(layout), markers))
    if unlabelled := len(set(switchings) - placed):
        note = f"No room to label {unlabelled} of the {len(switchings)} switchings. `reconfx report` shows them all."
        axes.text(0, 0, note, transform=axes.transAxes, va="top", fontsize=8, color=_STILL_OPEN)


def one_line_diagram(
    network: Network, title: str, opened: Sequence[Id], dg_kw: Mapping[Id, float], capacitor_kvar: Mapping[Id, float]
) -> Figure:
    layout, closed = layout_of(network), network.closed_flags(opened)
    width, height = np.ptp(layout.places, axis=0) + 2
    size = 12.0, float(np.clip(11 * height / width + 1.5, 6, 14))
    if layout.is_schematic:
        size = float(np.clip(0.55 * width, 9, 16)), float(np.clip(0.55 * height + 1.6, 4, 14))
    figure = Figure(figsize=size, dpi=DPI, layout="constrained")
    axes = figure.subplots()
    axes.set_axis_off()
    axes.set_title(literal(shortened(title, 100)), loc="left", fontsize=11)
    _draw_branches(axes, network, layout, closed)
    _draw_units(axes, network, layout, dg_kw, "kW")
    _draw_units(axes, network, layout, capacitor_kvar, "kvar")
    axes.margins(0.05, 0.05 if len(network.buses) > 60 else 0.14)
    axes.autoscale_view()
    if not layout.is_schematic:
        axes.set_aspect("equal", adjustable="datalim")
    entries = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    columns = 3 if size[0] < 12 and max(map(len, entries)) > 26 else 4
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5)
    _draw_labels(axes, network, layout, closed, [*dg_kw, *capacitor_kvar])
    return figure

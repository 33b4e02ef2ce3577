"""Voltage against distance from the source, for some states side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from reconfx.network import topology
from reconfx.reports.feeders import Feeders, distances_from_source, feeder_colour
from reconfx.reports.naming import voltage_title
from reconfx.reports.pages.page import Section, chart_section, plotly_text
from reconfx.reports.snapshots import Snapshot

_MOST_DOTS = 300


def _chains_by_colour(feeders: Feeders, state: Snapshot) -> dict[str, list[int | None]]:
    """The buses along each feeder, with None where a line breaks off."""
    network = state.network
    in_tree = topology.span(network, np.flatnonzero(state.closed).tolist())[0]
    forest, of_buses = topology.grow_forest(network, in_tree), feeders.of_buses(state.closed).tolist()
    chains: dict[str, list[int | None]] = {}
    for bus in forest.order:
        if (parent := forest.parent[bus]) >= 0:
            chain = chains.setdefault(feeder_colour(of_buses[bus]), [])
            chain += [bus] if chain[-1:] == [parent] else [None, parent, bus]
    return chains


def voltage_section(feeders: Feeders, states: Sequence[Snapshot]) -> Section:
    network, traces = feeders.network, list[dict[str, Any]]()
    states = [state for state in states if state.flow]
    title = voltage_title(network)
    layout: dict[str, Any] = {"showlegend": False, "annotations": [], "yaxis": {"title": {"text": title}}}
    names = [f"bus {plotly_text(bus)}" for bus in network.buses.ids]
    for number, state in enumerate(states):
        distances, axis = distances_from_source(network, state.closed), str(number + 1) if number else ""
        columns = {"x": distances.of_buses.round(3).tolist(), "y": state.vm_pu.round(5).tolist(), "text": names}
        for colour, chain in _chains_by_colour(feeders, state).items():
            points = {key: [None if bus is None else values[bus] for bus in chain] for key, values in columns.items()}
            look = {
                "mode": "lines+markers" if len(names) <= _MOST_DOTS else "lines",
                "line": {"color": colour, "width": 1.5 if len(names) <= _MOST_DOTS else 0.8},
                "marker": {"size": 4},
                "hovertemplate": "%{text}<br>%{y:.4f} pu<extra></extra>",
            }
            traces.append(points | look | {"xaxis": f"x{axis}"})
        domain = [(number + 0.03 * bool(number)) / len(states), (number + 1) / len(states)]
        shared = {"matches": "x"} if number else {}
        layout[f"xaxis{axis}"] = {"domain": domain, "title": {"text": distances.title}, "zeroline": False, **shared}
        place = {"x": 0, "y": 1, "xref": f"x{axis} domain", "yref": "paper", "yanchor": "bottom", "showarrow": False}
        layout["annotations"].append({"text": f"<b>{plotly_text(state.heading)}</b>", **place})
    return chart_section("Voltage along the feeders", traces, layout) if states else Section("")

"""`reconfx check PATH`: a network and its problems."""

from collections.abc import Iterator

import numpy as np

from reconfx.cli.console import Parser, say
from reconfx.cli.describe import Line, block, flow_lines, with_ends
from reconfx.cli.network_arguments import add_reading_options, read_network
from reconfx.errors import NotRadialError, listing
from reconfx.network import topology
from reconfx.network.model import Network
from reconfx.powerflow.flow import evaluate
from reconfx.problem.violations import flow_violations


def _contents(network: Network) -> Iterator[Line]:
    buses, branches = network.buses, network.branches
    sources = np.flatnonzero(buses.is_source).tolist()
    yield "Buses", f"{len(buses):,}, at {listing(f'{kv:g}' for kv in np.unique(buses.base_kv)[::-1])} kV"
    yield (
        "Sources",
        listing(f"{buses.ids[bus]} at {buses.source_vm_pu[bus]:g} pu" for bus in sources),
    )
    yield (
        "Branches",
        f"{len(branches):,}: {branches.switchable.sum():,} switchable, {branches.transformer.sum():,} transformers",
    )
    yield "Load", f"{buses.p_kw.sum():,.1f} kW, {buses.q_kvar.sum():,.1f} kvar"
    if buses.gen_kw.any() or buses.gen_kvar.any():
        yield "Generation", f"{buses.gen_kw.sum():,.1f} kW, {buses.gen_kvar.sum():,.1f} kvar"
    limited = np.isfinite(buses.vmin_pu) | np.isfinite(buses.vmax_pu)
    yield (
        "Limits",
        f"voltage at {limited.sum():,} buses, current on {np.isfinite(branches.max_current_a).sum():,} branches",
    )
    yield "Open", with_ends(network, network.open)
    count = topology.describe_count(topology.log10_configurations(network))
    yield "Choices", f"{count} radial configurations" if count != "1" else "one radial configuration: nothing to switch"


def _state(network: Network) -> Iterator[Line]:
    try:
        flow = evaluate(network)
    except NotRadialError as error:
        yield "PROBLEM", f"{error} A job with scenario=II makes it radial."
        return
    yield from flow_lines(flow)
    problems = [("PROBLEM", violation.message) for violation in flow_violations(flow)]
    yield from problems or [("Problems", "none")]


def main(arguments: list[str]) -> int:
    parser = Parser("check", "The exit code is 0 if the network can be optimised.")
    parser.add_argument("path", metavar="PATH", help="a file, a folder of native tables, or a built-in system")
    add_reading_options(parser)
    options = parser.parse_intermixed_args(arguments)
    network = read_network(options.path, options)
    say(block(network.name, [*_contents(network), *_state(network), *(("Note", note) for note in network.notes)]))
    return 0

"""Routes through dead, unloaded buses, against pandapower on every state that feeds all loads radially."""

import copy
from itertools import product

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import reconfx

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

LOADS = (1, 2, 3)
SECTIONS = {
    "chain": [(0, 4), (4, 5), (5, 3)],
    "joint": [(0, 4), (4, 2), (4, 3), (4, 5)],
    "two joints": [(0, 4), (4, 5), (5, 3), (4, 2), (5, 1)],
    "ring": [(0, 4), (4, 5), (5, 6), (6, 4), (5, 3)],
    "two cables": [(0, 4), (4, 3), (1, 5), (5, 3)],
}


def spare_net(shape, seed):
    """A feeder of three loads, and a dead section whose cables have their switches at either end or both."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 1 + np.max(SECTIONS[shape]), 20)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, LOADS, rng.uniform(0.3, 2, 3), rng.uniform(0.2, 1, 3))
    for ends in [(0, 1), (1, 2), (2, 3), *SECTIONS[shape]]:
        is_spare, is_inner = max(ends) > 3, min(ends) > 3
        km = rng.uniform(1, 12 if seed % 2 else 4) if is_spare else rng.uniform(2, 4)
        line = pp.create_line_from_parameters(net, *rng.permutation(ends), km, 0.3, 0.15, 300, 1, g_us_per_km=0.1)
        if not is_inner or shape == "ring" or rng.random() < 0.6:
            closed = not is_spare or (is_inner and rng.random() < 0.6)
            for bus in rng.permutation(ends)[: rng.integers(1, 3)]:
                pp.create_switch(net, bus, line, "l", closed=closed)
    return net


def loss_kw(net):
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    return 1000 * net.res_line.pl_mw.sum()


def sensible_states(net):
    """The switchings and the loss of each radial state in which every closing serves a load."""
    switches, ends = net.switch.groupby("element"), net.line[["from_bus", "to_bus"]].to_numpy().tolist()
    was_closed, trial = switches.closed.all().to_dict(), copy.deepcopy(net)

    def fed(closed):
        graph = nx.Graph([ends[line] for line in net.line.index if closed.get(line, True)])
        graph.add_node(0)
        return graph.subgraph(nx.node_connected_component(graph, 0))

    for flags in product((True, False), repeat=len(was_closed)):
        closed = dict(zip(was_closed, flags, strict=True))
        moved, live = [line for line in closed if closed[line] != was_closed[line]], fed(closed)
        if not (nx.is_tree(live) and set(LOADS) <= set(live)) or any(not set(ends[line]) & set(live) for line in moved):
            continue
        if any(closed[line] and set(LOADS) <= set(fed(closed | {line: False})) for line in moved):
            continue
        trial.switch["closed"] = net.switch.closed
        for line in moved:
            own = switches.get_group(line)
            opener = own.index[np.argmax(own.bus == ends[line][1])]
            trial.switch.loc[own.index if closed[line] else opener, "closed"] = closed[line]
        yield len(moved), loss_kw(trial)


def check(shape, seed):
    net = spare_net(shape, seed)
    network, states = reconfx.load_network(net), list(sensible_states(net))
    assert reconfx.evaluate(network).loss_kw == approx(loss_kw(net), rel=1e-7)
    for algo, most in product(("exchange", "exhaustive", "exact"), (None, 2, 3)):
        best_kw, switchings = min((kw, count) for count, kw in states if count <= (most or count))
        run = reconfx.solve(network, algo=algo, limits={"max_switchings": most})
        assert (run.loss_kw, run.switchings, run.feasible) == (approx(best_kw, rel=1e-7), switchings, True), (
            algo,
            most,
        )
        assert run.proved == (algo != "exchange")
    run = reconfx.solve(network)
    reconfx.save_network(network, "best.json", run)
    assert loss_kw(pp.from_json("best.json")) == approx(run.loss_kw, rel=1e-7)
    assert reconfx.switching_plan(network, run)[-1].loss_kw == approx(run.loss_kw, rel=1e-7)


@pytest.mark.parametrize(("seed", "shape"), list(enumerate(SECTIONS)))
def test_every_route_is_searched_and_none_is_energised_for_nothing(shape, seed):
    check(shape, seed)


def test_a_batch_takes_states_of_either_length():
    network = reconfx.load_network(net := spare_net("joint", 0))
    run = reconfx.solve(network)
    assert reconfx.batch_losses(network, [network.open, run.open, []]) == approx([loss_kw(net), run.loss_kw, np.inf])


def test_a_scenario_that_keeps_the_switches_puts_no_unit_on_a_dead_bus():
    network = reconfx.load_network(spare_net("joint", 0))
    run = reconfx.solve(network, "III", siting="free", dg={"count": 2})
    assert (run.open, run.switchings, run.feasible) == (network.open, 0, True)

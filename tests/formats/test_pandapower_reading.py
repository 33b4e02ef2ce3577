"""Devices, ratings, stored options and the odd states of real nets, each against runpp."""

import copy
import json
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from oracle import toy
from pytest import approx

import reconfx

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


empty_net = cache(pp.create_empty_network)


def ring(switches=True):
    """A transformer, and a ring of six cables from bus 0 of which the last is open. By the sum of squared flows,
    the best one to open is line 3.
    """
    net = copy.deepcopy(empty_net())
    pp.create_buses(net, 7, [20] * 6 + [110])
    pp.create_ext_grid(net, 6)
    pp.create_transformer(net, 6, 0, "25 MVA 110/20 kV", tap_pos=-3)
    pp.create_loads(net, range(1, 6), [0.6, 0.8, 1.0, 1.2, 1.4], 0.3)
    pp.create_lines(net, range(6), [1, 2, 3, 4, 5, 0], 2, "NA2XS2Y 1x185 RM/25 12/20 kV", name=list("abcdef"))
    if switches:
        pp.create_switches(net, [1, 2, 3, 4, 5, 0], range(6), "l", closed=[True] * 5 + [False], index=range(10, 16))
    return net


def loss_kw(net, **options):
    pp.runpp(net, numba=False, **options)
    in_switches_mw = (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.et == "b"].sum()
    return 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() + in_switches_mw)


def solved(net, source=None, **settings):
    """The network, its best run and the net written back, with both losses checked."""
    if not source:
        pp.to_json(net, source := "net.json")
    network = reconfx.load_network(source, **settings)
    assert reconfx.evaluate(network).loss_kw == approx(loss_kw(net), rel=1e-6)
    reconfx.save_network(network, "best.json", run := reconfx.solve(network))
    best = pp.from_json("best.json")
    assert run.loss_kw == approx(loss_kw(best), rel=1e-6)
    return network, run, best


def said(network):
    return " ".join(network.notes + network.warnings)


def test_the_switches_that_are_named_are_those_written_back_and_no_result_is_kept():
    net = ring()
    pp.create_switch(net, 3, 3, "l", index=1, name="at the other end")
    loss_kw(net)
    network, run, best = solved(net)
    line = network.element(3)
    assert (run.open, line.kind, line.name) == ([3], "line", "d")
    assert [(switch.index, switch.bus) for switch in line.switches_to_open()] == [(13, 4)]
    assert best.switch.index[~best.switch.closed].tolist() == [13]
    written = pp.from_json("best.json")
    assert not written.converged and all(table.empty for name, table in written.items() if name.startswith("res_"))


@pytest.mark.parametrize("kind", ["current", "power"])
def test_loadings_are_those_of_pandapower_also_after_a_conversion(kind):
    net = ring()
    net.switch.loc[10, "in_ka"] = 0.1
    pp.set_user_pf_options(net, trafo_loading=kind)
    loss_kw(net)
    expected = [net.res_switch.loading_percent[10], *net.res_line.loading_percent[1:], *net.res_trafo.loading_percent]
    network = reconfx.load_network(net)
    assert reconfx.evaluate(network).loading_percent == approx(expected, rel=1e-6)
    reconfx.save_network(network, "tables")
    notes = reconfx.save_network(reconfx.load_network("tables"), "again.json")
    assert loss_kw(again := pp.from_json("again.json")) == approx(loss_kw(net), rel=1e-6)
    assert notes if kind == "power" else again.res_trafo.loading_percent[0] == approx(expected[-1], rel=1e-6)


@pytest.mark.parametrize(("switch_ka", "feasible"), [(np.nan, True), (0.3, True), (0.09, True), (0.05, False)])
def test_an_allowed_loading_binds_and_leaves_the_loadings_as_in_runpp(switch_ka, feasible):
    net = ring()
    net.line["max_loading_percent"], net.trafo["max_loading_percent"] = 30.0, 50.0
    net.switch.loc[[10, 15], "in_ka"] = switch_ka
    loss_kw(net)
    line_0 = np.fmax(net.res_line.loading_percent[0], net.res_switch.loading_percent[10])
    reconfx.save_network(network := reconfx.load_network(net), "tables")
    for read in (network, reconfx.load_network("tables")):
        loading = reconfx.evaluate(read).loading_percent
        assert (loading[0], loading[6]) == approx((line_0, net.res_trafo.loading_percent[0]), rel=1e-6)
        assert reconfx.switching_plan(read, run := reconfx.solve(read))[0].violations and run.feasible == feasible
    assert reconfx.solve(network, limits={"max_current_a": 100}).feasible


def test_an_allowed_loading_has_the_hash_of_a_rating_that_is_so_much_lower():
    one, other = ring(), ring()
    one.line["max_loading_percent"], other.line["df"] = 50.0, 0.5
    assert reconfx.load_network(one).digest == reconfx.load_network(other).digest


@pytest.mark.parametrize("live_end_ka", [np.nan, 0.05])
def test_an_open_switch_carries_none_of_the_charging_current(live_end_ka):
    net = ring()
    net.switch.loc[15, "in_ka"] = 0.0005
    live_end = pp.create_switch(net, 5, 5, "l", in_ka=live_end_ka)
    loss_kw(net)
    assert net.res_line.i_ka[5] > 0.0005 and net.res_switch.loading_percent[15] == 0
    expected = np.fmax(net.res_line.loading_percent[5], net.res_switch.loading_percent[live_end])
    reconfx.save_network(network := reconfx.load_network(net), "tables")
    for read in (network, reconfx.load_network("tables")):
        assert reconfx.evaluate(read).loading_percent[5] == approx(expected, rel=1e-6)
        assert (run := reconfx.solve(read)).feasible and run.open == [5]


@pytest.mark.parametrize("name", ["net.json", "net.m"])
def test_an_export_says_where_two_ratings_became_one(name):
    even, uneven = (toy("1-2 2-3", max_current_a=200, max_from_current_a=[from_a, np.nan]) for from_a in (200, 90))
    assert "one rating" not in str(reconfx.save_network(even, name))
    assert "one rating for branch 1, so the weakest" in str(reconfx.save_network(uneven, name))


@pytest.mark.parametrize(("angles", "known"), [((0, 0), [np.nan] * 2), ((0, 4), [0, 4]), ((30, 30), [30, 30])])
def test_sources_at_the_default_angle_are_not_known_to_be_in_phase(angles, known):
    net = ring()
    pp.create_ext_grid(net, 3)
    net.ext_grid["va_degree"] = angles
    assert reconfx.load_network(net).buses.source_va_deg[[6, 3]] == approx(known, nan_ok=True)


@pytest.mark.parametrize(
    "option",
    [{"enforce_p_lims": True}, {"enforce_q_lims": np.True_}, {"neglect_open_switch_branches": True},
     {"switch_rx_ratio": 0.1}, {"trafo_model": "pi"}],
    ids=lambda option: next(iter(option)),
)  # fmt: skip
def test_stored_options_are_applied(option):
    net = ring()
    pp.create_sgen(net, 3, 2, 1, scaling=0.8, max_p_mw=1, max_q_mvar=0.2)
    pp.create_load(net, behind := pp.create_bus(net, 20), 1)
    pp.create_switch(net, 1, behind, "b", z_ohm=3)
    pp.set_user_pf_options(net, **option)
    assert next(iter(option)) in said(solved(net)[0])


@pytest.mark.parametrize("option", [{"distributed_slack": True}, {"ac": False}, {"trafo_model": "y"}])
def test_other_stored_options_are_refused_by_name(option):
    pp.set_user_pf_options(net := ring(), **option)
    with pytest.raises(reconfx.ReconfxError, match=next(iter(option))):
        reconfx.load_network(net)


@pytest.mark.parametrize("kind", [None, "Ratio"])
def test_a_second_tap_counts_only_with_a_type(kind):
    net = ring()
    net.trafo = net.trafo.assign(tap2_side="lv", tap2_neutral=0.0, tap2_pos=2.0, tap2_step_percent=1.0)
    if kind:
        net.trafo = net.trafo.assign(tap2_changer_type=kind, tap2_step_degree=0.0)
    assert ("tap2_pos has no effect" in said(solved(net)[0])) == (not kind)


@pytest.mark.parametrize("switchable", [None, "all"])
@pytest.mark.parametrize("in_service", [True, False])
def test_a_load_that_is_cut_off_stays_off(in_service, switchable):
    net = ring()
    pp.create_load(net, bus := pp.create_bus(net, 20), 0.1)
    for start in (0, 4):
        line = pp.create_line(net, start, bus, 0.5, "NA2XS2Y 1x185 RM/25 12/20 kV", in_service=in_service)
        pp.create_switch(net, bus, line, "l", closed=not in_service)
    network, _, best = solved(net, switchable=switchable)
    assert "cut off, with 100.0 kW" in said(network) and np.isnan(best.res_bus.vm_pu[bus])


def test_a_line_from_a_bus_to_itself_is_only_its_charging():
    pp.create_line(net := ring(), 2, 2, 3, "NA2XS2Y 1x185 RM/25 12/20 kV")
    assert "line 6, which joins a bus to itself" in said(solved(net)[0])


@pytest.mark.parametrize("breaker", [(0, 0, "l"), (0, 5, "l"), (0, 0, "t")])
def test_a_tie_out_of_service_survives_one_breaker(breaker):
    net = ring(switches=False)
    net.line.loc[5, "in_service"] = False
    pp.create_switch(net, *breaker)
    network, run, _ = solved(net)
    assert run.open == [3] and "is taken as a tie" in said(network)


def test_a_line_out_of_service_among_switched_ones_is_no_tie_unless_asked():
    pp.create_line(net := ring(), 0, 3, 0.5, "NA2XS2Y 1x185 RM/25 12/20 kV", in_service=False)
    network, _, best = solved(net)
    assert "system.switchable=all" in said(network) and not best.line.in_service[6]
    assert solved(net, switchable="all")[2].line.in_service[6]


def test_where_only_the_tie_has_a_switch_the_setting_is_offered():
    net = ring()
    net.switch = net.switch.loc[[15]]
    assert "system.switchable=all" in reconfx.load_network(net).warnings[0]
    assert solved(net, switchable="all")[1].open == [3]


def test_generators_are_fixed_by_their_limits_or_by_the_setting():
    pp.create_gen(net := ring(), 3, 1.0, scaling=0.5, min_q_mvar=0.2, max_q_mvar=0.2)
    expected_kw = loss_kw(net, enforce_q_lims=True)
    assert reconfx.evaluate(reconfx.load_network(net)).loss_kw == approx(expected_kw, rel=1e-6)
    net.gen["max_q_mvar"] = 5.0
    with pytest.raises(reconfx.ReconfxError, match=r"system\.generators=fixed"):
        reconfx.load_network(net)
    network = reconfx.load_network(net, generators="fixed")
    assert reconfx.evaluate(network).loss_kw == approx(expected_kw, rel=1e-6) and "gen 0: held" in said(network)


def test_an_excel_export_is_the_same_net():
    net = ring()
    net.bus["geo"] = [json.dumps({"coordinates": [bus, 1], "type": "Point"}) for bus in range(7)]
    pp.set_user_pf_options(net, neglect_open_switch_branches=True)
    with pd.ExcelWriter("net.xlsx") as book:  # as to_excel does, which needs a writer that may not be installed
        for name, table in pp.io_utils.to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(book, sheet_name=name)
    network, _, best = solved(net, "net.xlsx")
    assert (network.digest, network.buses.x[3]) == (reconfx.load_network(net).digest, 3)
    assert best.line.name.tolist() == list("abcdef") and best.bus.geo[3] == net.bus.geo[3]


def test_a_file_of_version_1_is_named_as_such():
    net = ring()
    net.load = net.load.rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    for text in (pp.to_json(net), json.dumps({"bus": json.loads(net.bus.to_json()), "version": 1.4})):
        Path("old.json").write_text(text)
        with pytest.raises(reconfx.ReconfxError, match="saved by pandapower 1"):
            reconfx.load_network("old.json")

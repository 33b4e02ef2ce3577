"""Sections, priorities, remote switches, plans and profiles, on networks small enough to reason about."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from oracle import toy
from outage_oracle import Oracle, random_network
from pytest import approx

import reconfx
from reconfx import Profile, ReconfxError

RING = "1-2 2-3 3-4 1-5 5-6 6~4"


def with_buses(network, **columns):
    return replace(network, buses=replace(network.buses, **columns))


def actions(found):
    return [(operation.closes, operation.branch) for step in found.steps for operation in step.operations]


def test_a_branch_without_a_switch_takes_its_buses_with_it():
    found = reconfx.restore(toy(RING, switchable=[1, 0, 1, 1, 1, 1]), 2)
    assert (found.section, found.unserved_kw, found.verdict) == ([2, 3], 200, "no other path")
    assert actions(found) == [(False, 1), (False, 3), (True, 6)]


def test_priority_decides_which_load_stays_dark():
    network = with_buses(toy("1-2 2-3 2-4 1~2", [0, 0, 300, 200], max_current_a=[99, 99, 99, 22]), customers=7)
    assert reconfx.restore(network, 1).dark == [4]
    found = reconfx.restore(with_buses(network, priority=[1, 1, 1, 2]), 1)
    assert (found.dark, found.unserved_kw, found.unserved_customers) == ([3], 300, 7)
    amperes = np.hypot(500, 250) / 3**0.5 / 10
    assert found.verdict == "a limit prevents it"
    assert "if branch 2 were closed too, branch 4 would be loaded to" in found.reason
    assert float(found.reason.split("loaded to ")[1].split("%")[0]) == approx(100 * amperes / 22, rel=0.02)


def test_a_remote_plan_isolates_more_and_operates_no_other_switch():
    network = toy(RING, remote=[1, 0, 1, 1, 0, 1])
    assert reconfx.restore(network, 2).unserved_kw == 0
    found = reconfx.restore(network, 2, remote_only=True)
    assert (actions(found), found.dark) == ([(False, 1), (False, 3), (True, 6)], [2, 3])


def test_generation_alone_feeds_no_island():
    found = reconfx.restore(with_buses(toy("1-2 2-3"), gen_kw=[0, 0, 500]), 2)
    assert (found.dark, found.unserved_kw) == ([3], 100)


def test_a_limit_that_was_broken_may_stay_so_but_get_no_worse():
    network = toy("1-2 2-3 1-4 1-5 3~4 5~4", [0, 2000, 2000, 100, 100], r_ohm=[1, 1, 1, 1, 0.1, 5])
    before = oracle.flow(network)[1][2]
    found = reconfx.restore(network, 3, {"vmin_pu": 0.95})
    assert before < 0.95
    assert (found.to_close, found.verdict, found.steps[-1].vmin_pu) == ([6], "restored", approx(before))
    assert reconfx.restore(network, [3, 6], {"vmin_pu": 0.95}).unserved_kw == 100


def test_load_is_restored_even_where_the_fault_leaves_a_limit_broken_for_good():
    network = toy("1-2 2-3 1-4 4~3", [0, 0, 1500, 0], switchable=[0, 1, 1, 1])
    found = reconfx.restore(with_buses(network, gen_kw=[0, 2000, 0, 0]), 2, {"vmax_pu": 1.01})
    assert (found.verdict, found.feasible, found.unserved_kw, found.to_close) == ("limits stay broken", False, 0, [4])


def test_no_load_is_shed_for_a_set_point_that_is_too_high():
    network = with_buses(toy("1-2 2-3"), source_vm_pu=[1.06, np.nan, np.nan])
    found = reconfx.restore(network, 2, {"vmax_pu": 1.05})
    assert found.dark == [3]
    assert "set point" in found.notes[-1]


@pytest.mark.parametrize("seed", range(300, 312))
def test_every_state_on_the_way_is_radial_and_clear_of_the_fault(seed):
    network = random_network(seed)
    judge = Oracle(network)
    for row in reconfx.outages(network, jobs=1)[:4]:
        found = reconfx.restore(network, row.outage)
        (section, out), moves = judge.section([row.outage[0] - 1]), actions(found)
        assert moves[: len(found.isolating)] == [(False, branch) for branch in found.isolating]
        closed = judge.closed - out
        for step in found.steps[1 + max(len(found.isolating), 1) :]:
            closed ^= {operation.branch - 1 for operation in step.operations}
            feeders = judge._feeders(closed, section)
            lit = [row[0] for feeder in feeders for row in feeder]
            assert step.after.unserved_kw == approx(network.buses.p_kw.sum() - network.buses.p_kw[lit].sum())
        assert closed == {branch for branch in range(len(network.branches)) if branch + 1 not in found.open} - out


def test_it_starts_from_an_optimised_result_with_its_dg():
    run = reconfx.solve("ieee33", "V", load="light", budget={"evaluations": 300})
    found = reconfx.restore("ieee33", 5, {"vmin_pu": 0.9}, start=run)
    assert found.steps[0].loss_kw == approx(run.loss_kw)
    assert found.loss_kw == approx(oracle.flow(reconfx.load_network("ieee33"), found.open, 0.5, run.dg_kw)[0])


def profile(factors):
    return Profile("test", ("load",), np.c_[factors], np.ones(len(factors)), [f"t{k}" for k in range(len(factors))])


def test_a_long_profile_is_checked_at_its_peak_and_says_so():
    network, factors = toy(RING, max_current_a=40), np.r_[np.linspace(0.3, 1.6, 20), np.linspace(1.5, 0.3, 20)]
    found, at_peak = reconfx.restore(network, 1, load=profile(factors)), reconfx.restore(network, 1, load=1.6)
    assert (found.step, found.steps_checked, found.proof) == ("t19", ["t19"], "best found")
    assert (found.unserved_kw, found.open) == (approx(at_peak.unserved_kw), at_peak.open)
    assert found.unserved_kw > 0
    every = reconfx.restore(network, 1, load=profile(factors), step="all")
    assert (every.step, every.proof) == ("t19", "proved")
    assert reconfx.restore(network, 1, load=profile(factors), step="t0").unserved_kw == 0


def test_a_step_binds_by_the_voltage_at_a_tie_though_no_feeder_peaks_then():
    network = toy("1-2 2-3 2-4 2-5 3~4", [0, 0, 500, 300, 3000], r_ohm=[0.01, 6, 1, 0.1, 1])
    network = with_buses(network, profile=["flat", "flat", "homes", "flat", "works"])
    factors = np.full((30, 3), 0.5)
    factors[7, 1] = factors[20, 2] = 1.5
    day = Profile("day", ("flat", "homes", "works"), factors, np.ones(30), [f"t{k}" for k in range(30)])
    likely, every = (reconfx.restore(network, 3, {"vmin_pu": 0.945}, load=day, step=step) for step in (None, "all"))
    assert (likely.step, likely.unserved_kw) == (every.step, every.unserved_kw) == ("t7", 150)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outage": [9]}, "no branch 9"),
        ({"outage": []}, "must name what has failed"),
        ({"outage": "bus 9"}, "no bus 9"),
        ({"outage": "source 2"}, "no source at bus 2"),
        ({"outage": "trafo 1"}, "no trafo 1"),
        ({"outage": 1, "start": []}, r"form a loop.*open=\[6\]"),
        ({"outage": 1, "remote_only": True}, "no switch of toy is marked"),
        ({"outage": 1, "step": 3}, "the load is one level"),
        ({"outage": 1, "load": 500}, "no solution even before a fault"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ReconfxError, match=message):
        reconfx.restore(toy(RING), **arguments)

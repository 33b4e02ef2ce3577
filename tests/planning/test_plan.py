from dataclasses import replace

import oracle
from generated import small_network
from hypothesis import given
from hypothesis import strategies as st
from oracle import toy
from pytest import approx

import reconfx


def replay(network, steps):
    """The open switches after each step."""
    opened = set(network.open)
    for step in steps:
        assert step.close in opened | {None} and step.open not in opened
        opened = (opened | {step.open}) - {step.close, None}
        yield step, opened


@given(st.integers(0, 10**6))
def test_each_step_is_radial_and_carries_its_true_figures(seed):
    network = small_network(seed)
    target = (states := oracle.radial_sets(network))[seed % len(states)]
    steps = reconfx.switching_plan(network, replace(reconfx.solve(network), open=list(target)))
    for step, opened in replay(network, steps):
        assert oracle.is_radial(network, opened)
        loss_kw, vm_pu = oracle.flow(network, opened)
        assert (step.loss_kw, step.vmin_pu) == approx((loss_kw, vm_pu.min()), abs=1e-6)
    assert opened == set(target)
    assert len(steps) == 1 + len(set(target) - set(network.open))


def test_steps_that_break_a_limit_are_flagged():
    network, limits = reconfx.load_network("ieee33"), {"vmin_pu": 0.94}
    steps = reconfx.switching_plan(network, reconfx.solve(network, limits=limits), limits)
    assert [bool(step.violations) for step in steps] == [step.vmin_pu < 0.94 for step in steps]
    assert steps[0].violations and not steps[-1].violations


def test_a_meshed_network_is_opened_first():
    network = toy("1-2 2-3 3-4 4-5 5-1 2-4 3~5")
    run = reconfx.solve(network)
    steps = reconfx.switching_plan(network, run)
    for step, opened in replay(network, steps):
        assert step.loss_kw == approx(oracle.flow(network, opened)[0])
    assert opened == set(run.open)
    assert [step.note for step in steps[1:3]] == ["breaks a loop"] * 2


def test_units_are_connected_and_the_plan_ends_at_the_result():
    network = reconfx.load_network("ieee33")
    run = reconfx.solve(network, "V")
    steps = reconfx.switching_plan(network, run)
    assert (steps[1].note, steps[-1].loss_kw) == ("connect the DG units", approx(run.loss_kw))

import numpy as np
import oracle
import pytest
from generated import large_feeder, small_network, with_binding_limit
from hypothesis import given
from hypothesis import strategies as st
from oracle import toy
from pytest import approx
from scipy.optimize import minimize

import reconfx


@pytest.mark.parametrize(
    ("system", "optimum_kw"),
    [("ieee33", 139.551), ("ieee69", 99.619), ("das70", 301.645), ("zhang118", 869.730), ("mantovani136", 280.193)],
)
def test_nearly_every_seed_reaches_the_proven_optimum(system, optimum_kw):
    assert sum(abs(reconfx.solve(system, seed=seed).loss_kw - optimum_kw) < 5e-4 for seed in range(30)) >= 29


def test_it_matches_the_best_known_loss_of_every_study(best_known):
    for problem, loss_kw in best_known:
        assert max(reconfx.solve(seed=seed, **problem).loss_kw for seed in range(3)) <= 1.0002 * loss_kw, problem


@given(st.integers(0, 10**6))
def test_it_agrees_with_enumeration_under_a_binding_limit(seed):
    network, limits = with_binding_limit(small_network(seed), seed)
    truth, run = (reconfx.solve(network, algo=algo, limits=limits) for algo in ("exhaustive", "exchange"))
    assert run.feasible == truth.feasible
    assert not truth.feasible or run.loss_kw == approx(truth.loss_kw, rel=1e-6)


@pytest.mark.parametrize(
    ("vmin_pu", "power_factor", "weight"), [(0, 1, 0), (0, 0.8, 0), (0.978, 1, 0), (0.985, 0.9, 0), (0, 1, 3000)]
)
def test_dg_sizes_match_a_general_optimiser(vmin_pu, power_factor, weight):
    network, sites = reconfx.load_network("ieee33"), [14, 24, 30]
    kva_per_mw = 1000 * np.exp(1j * np.arccos(power_factor)) / power_factor

    def solved(sizes_mw):
        return oracle.flow(network, injected_kva=dict(zip(sites, sizes_mw * kva_per_mw, strict=True)))

    def objective(sizes_mw):
        loss_kw, vm_pu = solved(sizes_mw)
        return loss_kw + weight * ((vm_pu - 1) ** 2).sum()

    limits = [
        {"type": "ineq", "fun": lambda sizes_mw: 100 * (solved(sizes_mw)[1] - vmin_pu)},
        {"type": "ineq", "fun": lambda sizes_mw: 3.715 + solved(sizes_mw)[0] / 1000 - sizes_mw.sum()},
    ]
    best = minimize(objective, np.ones(3), bounds=[(0, 2)] * 3, constraints=limits, tol=1e-7, options={"eps": 1e-6})
    settings = {"dg": {"power_factor": power_factor}, "objective": {"deviation_weight": weight}}
    run = reconfx.solve(network, "III", siting=sites, limits={"vmin_pu": vmin_pu}, **settings)
    assert run.feasible
    assert run.objective_kw == approx(best.fun, rel=1e-4)


def test_it_recovers_from_a_start_that_does_not_converge():
    network = reconfx.load_network("ieee33")
    assert not reconfx.evaluate(network, load=4).converged
    assert reconfx.solve(network, load=4).loss_kw == approx(reconfx.solve(network, algo="exhaustive", load=4).loss_kw)


def test_free_sites_go_to_the_only_loads():
    network = toy("1-2 2-3 3-4 2-5 5-6", [0, 0, 0, 500, 0, 300])
    run = reconfx.solve(network, "III", dg={"count": 2})
    assert run.dg_kw == approx({4: 500, 6: 300}, rel=0.01)


def test_no_single_exchange_improves_a_first_descent():
    network = large_feeder(400)
    run = reconfx.solve(network, algo={"name": "exchange", "patience": 0})
    swaps = [[new if old == tie else old for old in run.open] for tie in run.open for new in network.branches.ids]
    assert reconfx.batch_losses(network, swaps).min() == approx(run.loss_kw, rel=1e-6)

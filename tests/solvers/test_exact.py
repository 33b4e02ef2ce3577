import sys

import agreement
import pytest
from oracle import toy
from pytest import approx

import reconfx


@pytest.mark.parametrize(("system", "optimum_kw"), [("civanlar16", 466.127), ("ieee33", 139.551)])
def test_it_proves_the_enumerated_optimum(system, optimum_kw):
    run = reconfx.solve(system, algo="exact")
    assert (run.loss_kw, run.proved) == (approx(optimum_kw, abs=5e-4), True)
    assert 0.9999 * run.loss_kw <= run.lower_bound_kw <= run.loss_kw


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_enumeration_and_its_bound_is_valid(seed):
    _, checks = agreement.compare(seed)
    assert [name for name, holds in checks.items() if not holds] == []


def test_it_finds_the_optimum_from_a_poor_start():
    run = reconfx.solve("civanlar16", algo="exact", budget={"evaluations": 1})
    assert (run.loss_kw, run.proved) == (approx(466.127, abs=5e-4), True)


@pytest.mark.parametrize(("scenario", "loss_kw"), [("III", 96.650), ("capacitors", 134.917)])
def test_it_proves_sizes(scenario, loss_kw):
    run = reconfx.solve("ieee33", scenario, "exact")
    assert (run.loss_kw, run.proved) == (approx(loss_kw, abs=5e-4), True)


def test_its_bound_on_free_sites_holds_for_every_site():
    network = toy("1-2 2-3 3-4 4-5 5~1 2~4", [0, 900, 400, 700, 800])
    lowest_kw = min(reconfx.solve(network, "V", siting=[bus]).loss_kw for bus in range(2, 6))
    run = reconfx.solve(network, "V", "exact", dg={"count": 1})
    assert run.proved
    assert run.lower_bound_kw <= lowest_kw == approx(run.loss_kw)


def test_a_time_limit_leaves_a_valid_bound_and_no_proof():
    run = reconfx.solve("ieee69", "V", "exact", siting="free", budget={"seconds": 1})
    assert not run.proved
    assert run.lower_bound_kw < run.loss_kw
    assert run.gap == approx(1 - run.lower_bound_kw / run.loss_kw)


def test_without_scip_it_says_how_to_install_it(job, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    job("algo=exact").refused('pip install ".[exact]"')

import numpy as np
import pytest
from pytest import approx

import reconfx


@pytest.mark.parametrize("algo", ["hs", "ihs", "ghs", "sghs", "ga", "rga", "sa"])
@pytest.mark.parametrize(("system", "optimum_kw"), [("ieee33", 139.551), ("ieee69", 99.619)])
def test_one_of_thirty_seeds_reaches_the_enumerated_optimum(algo, system, optimum_kw):
    runs = (reconfx.solve(system, algo=algo, seed=seed) for seed in range(30))
    assert any(run.loss_kw == approx(optimum_kw, abs=5e-4) and run.evaluations == 20_000 for run in runs)


@pytest.mark.parametrize("algo", ["hs", "ihs", "sghs"])
def test_harmony_searches_come_within_a_percent_of_the_best_known(algo, best_known):
    for problem, loss_kw in best_known:
        if problem["siting"] != "free":
            runs = (reconfx.solve(algo=algo, seed=seed, **problem) for seed in range(30))
            assert any(run.loss_kw <= 1.01 * loss_kw for run in runs), problem


@pytest.mark.parametrize(("system", "loss_kw"), [("ieee33_kashem", 146.316), ("ieee33", 145.966)])
def test_the_heuristic_ends_where_its_description_leads(system, loss_kw):
    run = reconfx.solve(system, algo="heuristic")
    assert (run.open, run.loss_kw) == ([8, 14, 28, 32, 33], approx(loss_kw, abs=5e-4))


def test_the_heuristic_starts_from_the_printed_voltage_differences():
    step = reconfx.solve("ieee33_kashem", algo="heuristic").details["steps"][0]
    printed = {33: 0.0599, 34: 0.0181, 35: 0.0739, 36: 0.0126, 37: 0.0440}
    assert (dict(step["differences_pu"]), step["closed"]) == (approx(printed, abs=1e-4), 35)


def test_ihs_raises_par_linearly_and_lowers_the_bandwidth_exponentially():
    series = reconfx.solve("ieee33", algo="ihs", budget={"evaluations": 1010}).series
    (counts, par), (_, bandwidth) = np.array(series["par"]).T, np.array(series["bandwidth"]).T
    progress = (counts - 10) / 1000
    assert progress[[0, -1]].tolist() == [0, 1]
    assert par == approx(0.4 + 0.59 * progress)
    assert bandwidth == approx(1e-4**progress)


def test_sghs_relearns_its_means_each_period():
    series = reconfx.solve("ieee33", "V", "sghs", budget={"evaluations": 3535}).series
    (counts, hmcr), (_, par) = np.array(series["hmcr_mean"]).T, np.array(series["par_mean"]).T
    assert counts.tolist() == list(range(35, 3536, 100))
    assert (hmcr[0], par[0]) == (0.9, 0.1)
    assert 0.9 <= hmcr.min() < hmcr.max() <= 1 and 0 <= par.min() < par.max() <= 1


@pytest.mark.parametrize(
    "frozen",
    [
        {"name": "hs", "hms": 1, "hmcr": 1, "par": 0},
        {"name": "ihs", "hms": 1, "hmcr": 1, "par_min": 0, "par_max": 0},
        {"name": "ghs", "hms": 1, "hmcr": 1, "par_min": 0, "par_max": 0},
        {"name": "ga", "crossover": 0, "mutation": 0},
        {"name": "rga", "crossover": 0, "mutation": 0, "mutation_step": 0},
    ],
)
def test_a_method_has_no_moves_beyond_its_own_operators(frozen):
    run = reconfx.solve("ieee33", "V", frozen, budget={"evaluations": 2000})
    assert run.trace[-1][0] <= frozen.get("hms", 50)


@pytest.mark.parametrize(
    "method",
    [
        {"name": "hs", "par": 0.5, "bandwidth": 1e-9},
        {"name": "ihs", "par_min": 0.5, "par_max": 0.5, "bandwidth_min": 1e-9, "bandwidth_max": 1e-9},
        {"name": "sghs", "hmcr_mean": 1, "hmcr_min": 1, "par_mean": 0.5, "bandwidth_min": 1e-9, "bandwidth_max": 1e-9},
    ],
)
def test_with_no_bandwidth_a_switch_moves_only_by_whole_steps(method):
    method = method | {"hms": 1} | ({} if method["name"] == "sghs" else {"hmcr": 1})
    still, moved = (
        reconfx.solve("ieee33", algo=method | {"switch_move": rule}, budget={"evaluations": 500})
        for rule in ("bandwidth", "step")
    )
    assert still.open == [33, 34, 35, 36, 37]
    assert moved.loss_kw < 0.8 * still.loss_kw
    with pytest.raises(reconfx.ReconfxError, match="switch_move"):
        reconfx.solve("ieee33", algo=method | {"switch_move": "steps"})

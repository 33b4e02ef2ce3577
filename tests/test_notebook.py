"""The Python interface for repeated runs, tables and plots."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from commands import DATA, ROOT, csv_rows
from pytest import approx

import reconfx

SHORT = {"budget": {"evaluations": 200}}


@dataclass
class Guess(reconfx.Solver):
    width: float = 1.0

    def search(self, problem, rng):
        while not problem.done:
            problem.evaluate(self.width * rng.random(problem.dimension))


def test_repeat_is_solve_for_each_seed():
    results = reconfx.repeat("ieee33", "V", "hs", 5, runs=3, **SHORT)
    expected = [reconfx.solve("ieee33", "V", "hs", seed, **SHORT) for seed in (5, 6, 7)]
    assert [replace(run, cpu_s=0) for run in results] == [replace(run, cpu_s=0) for run in expected]
    assert results.best.loss_kw == min(run.loss_kw for run in expected)
    assert results.to_frame()[["seed", "loss_kw"]].values.tolist() == [[run.seed, run.loss_kw] for run in expected]


@pytest.mark.parametrize(
    ("scenario", "overrides", "settings"),
    [
        ("II", ["load=heavy", "limits.vmin_pu=0.8"], {"load": "heavy", "limits": {"vmin_pu": 0.8}}),
        ("V", [], {}),
        ("hybrid", ["siting.buses=[6,30]"], {"siting": (6, 30)}),
    ],
)
def test_runs_from_python_pool_with_stored_runs_of_the_same_settings(job, scenario, overrides, settings):
    job(f"scenario={scenario}", "algo=ihs", "algo.hms=7", "budget.evaluations=200", "runs=2", *overrides).succeeded()
    more = reconfx.repeat("ieee33", scenario, {"name": "ihs", "hms": np.int64(7)}, 2, runs=3, **SHORT, **settings)
    assert reconfx.compare("out", more).to_frame()[["Method", "Runs"]].values.tolist() == [["ihs", 5]]


def test_compare_gives_what_the_command_writes(cli, job):
    job("-m", "algo=hs,ga", "scenario=V", "budget.evaluations=200", "runs=4", "jobs=1").succeeded()
    cli("compare", "out", "--out", "report", "--no-plots").succeeded()
    comparison = reconfx.compare(reconfx.load_results(Path("out").glob("[01]")))
    assert comparison.to_frame()["Mean"].tolist() == [float(row["Mean"]) for row in csv_rows("report/summary.csv")]
    assert comparison.to_latex() == Path("report/paper.tex").read_text(encoding="utf-8")


def test_own_solvers_are_told_apart_by_their_attributes():
    both = [reconfx.repeat("ieee33", algo=Guess(width), runs=2, **SHORT) for width in (0.5, 1.0)]
    assert reconfx.compare(both).to_frame()["Method"].tolist() == ["Guess (width=0.5)", "Guess (width=1.0)"]
    assert list((both[0] + both[1]).select(method="Guess (width=1.0)")) == list(both[1])


def test_what_the_command_warns_of_is_a_python_warning():
    with pytest.warns(UserWarning, match="unfinished"):
        assert len(reconfx.load_results(DATA / "format1" / "unfinished")) == 2
    results = reconfx.repeat("ieee33", algo="hs", runs=2, **SHORT)
    with pytest.warns(UserWarning, match="2 repeated seeds"):
        reconfx.compare(results, results)


def test_frames_are_by_id_and_show_the_case_that_was_solved():
    network = reconfx.load_network("civanlar16")
    flow = reconfx.evaluate(network, [17, 19, 26])
    branches = flow.branch_frame()
    assert tuple(branches.loc[19, ["from_bus", "to_bus"]]) == network.ends(19)
    assert branches.index[~branches["closed"]].tolist() == [17, 19, 26]
    assert branches["loss_kw"].sum() == approx(466.127, abs=1e-3)
    assert flow.bus_frame()["vm_pu"].idxmin() == flow.vmin_bus
    buses = network.bus_frame()
    buses.loc[4, "p_kw"] = 0
    assert network.bus_frame()["p_kw"].sum() == 28_700


def test_plots_show_themselves_in_a_notebook():
    results = reconfx.repeat("civanlar16", algo="hs", runs=2, **SHORT)
    profile = reconfx.plot("civanlar16", "profile", run=results.best)
    assert min(profile.axes[0].lines[1].get_ydata()) == approx(results.best.vmin_pu)
    assert reconfx.plot(results, "success")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda both: both.best, "one problem"),
        (lambda both: both.select(method="ga"), "no runs of ga"),
        (lambda both: reconfx.plot(both), "problem="),
        (lambda both: reconfx.plot(both, "ranks"), "three methods"),
        (lambda both: reconfx.plot(both, "diagram"), "convergence"),
        (lambda both: reconfx.plot(both[0]), "run=run"),
        (lambda both: reconfx.plot("ieee33_kashem", run=reconfx.solve("ieee33", "I")), "not of ieee33_kashem"),
        (lambda both: reconfx.compare(list(both)), "not a Run"),
        (lambda both: reconfx.compare(), "no finished runs"),
        (lambda both: reconfx.compare(both).to_frame("sumary"), "summary"),
        (lambda both: reconfx.load_results("nowhere"), "nowhere"),
        (lambda both: reconfx.repeat("ieee33", runs=0), "runs"),
        (lambda both: reconfx.repeat("ieee33", limit={}), "limits"),
    ],
)
def test_a_misuse_is_named(call, phrase):
    light, heavy = (reconfx.repeat("ieee33", algo="hs", runs=1, load=load, **SHORT) for load in ("light", "heavy"))
    with pytest.raises(reconfx.ReconfxError, match=phrase):
        call(light + heavy)


def test_the_page_runs_and_prints_what_it_shows(capsys, job):
    page, names = (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), {}
    job("runs=1", "output=outputs/trial").succeeded()
    for code, shown in re.findall(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", page, re.DOTALL):
        exec(code, names)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()
    assert all(f"`{name}`" in page for name in reconfx.__all__)

"""Jobs over a profile: what is stored of them, and what the commands that read it make of it."""

import shutil
from pathlib import Path

import oracle
import pandas as pd
import pytest
from commands import csv_rows, logged_runs, results

import reconfx

CASES = "case,hours,load,price\nusual,10,0.5,0.1\npeak,2,1,0.3\nstorm,0,1.1,9\n"
DAY = "time,load\n00:00,0.5\n12:00,1\n"


@pytest.fixture
def cases_job(job):
    Path("cases.csv").write_text(CASES)
    return lambda *more: job("load=cases.csv", "runs=1", "limits.vmin_pu=0.92", *more)


def by_newton(opened=None):
    """The energy in kWh that the load cases lose, and its value."""
    usual_kw, peak_kw = (oracle.flow(reconfx.load_network("ieee33"), opened, load)[0] for load in (0.5, 1.0))
    return 10 * usual_kw + 2 * peak_kw, usual_kw + 0.6 * peak_kw


def test_the_summary_has_the_energy_and_its_value(cases_job):
    cases_job().succeeded()
    stored = results()
    (before_kwh, before_value), (after_kwh, after_value) = by_newton(), by_newton(stored["runs"][0]["open"])
    expected = {
        "best_energy_loss_kwh": after_kwh,
        "saved_kwh": before_kwh - after_kwh,
        "saved_value": before_value - after_value,
        "annual_saved_kwh": 730 * (before_kwh - after_kwh),
        "annual_saved_value": 730 * (before_value - after_value),
    }
    assert {key: stored["summary"][key] for key in expected} == pytest.approx(expected, rel=1e-6)
    assert (stored["base"]["over_time"]["hours_undervoltage"], stored["base"]["over_time"]["vmin_time"]) == (2, "storm")
    assert stored["job"]["name"] == "ieee33 II cases exchange"


def test_a_profile_is_known_by_its_content(job):
    for name, text in (("day", DAY), ("copy", DAY.replace(",", ";")), ("other/day", DAY.replace("0.5", "0.4"))):
        Path("other").mkdir(exist_ok=True)
        Path(f"{name}.csv").write_text(text)
    for seed, load in enumerate(["day.csv", "copy.csv", "other/day.csv", "nominal"]):
        job(f"load={load}", "runs=1", f"seed={seed}", f"output=jobs/{seed}").succeeded()
    job("load=day.csv", "runs=1", "schedule.switching_cost_kwh=5", "output=jobs/4").succeeded()
    in_memory = reconfx.repeat("ieee33", load=reconfx.load_profile(pd.read_csv("day.csv")), seed=7, runs=1)
    runs = (reconfx.load_results("jobs") + in_memory).to_frame()
    assert sorted(runs.groupby("problem").seed.agg(list)) == [[0], [0, 1, 7], [2], [3]]
    assert runs.annual_loss_kwh[0] == pytest.approx(runs.loss_kw[0] * 8760)
    job("load=copy.csv", "runs=2", "resume=true", "output=jobs/0").succeeded()
    assert "because the profile changed" in job("load=other/day.csv", "runs=3", "resume=true", "output=jobs/0").err


def test_mlflow_and_compare_have_the_same_figures(cases_job, cli):
    cases_job("tracking=mlflow").succeeded()
    client, (parent,), (child,) = logged_runs()
    after_kwh, after_value = by_newton(results()["runs"][0]["open"])
    for run in (parent, child):
        assert run.data.metrics["before.energy_loss_kwh"] == pytest.approx(by_newton()[0])
        assert run.data.metrics["after.annual_loss_value"] == pytest.approx(730 * after_value)
        assert (run.data.tags["after.vmin_time"], run.data.params["load"]) == ("storm", "cases")
    assert "over_time.png" in {file.path for file in client.list_artifacts(parent.info.run_id)}
    cli("compare", "out", "--out", "files", "--no-plots").succeeded()
    cli("compare", "--experiment", "reconfx", "--out", "logged", "--no-plots").succeeded()
    assert [float(row["Lost kWh"]) for row in csv_rows("files/energy.csv")] == pytest.approx(
        [by_newton()[0], after_kwh]
    )
    assert [float(row["Undervoltage h"]) for row in csv_rows("files/extremes.csv")] == [2, 0]
    for table in ("energy", "extremes"):
        assert csv_rows(f"logged/{table}.csv") == csv_rows(f"files/{table}.csv")


def test_a_report_needs_the_profile_as_it_was(cases_job, cli, monkeypatch):
    cases_job().succeeded()
    monkeypatch.chdir("out")
    cli("report", ".").succeeded()
    shutil.move("../cases.csv", "moved.csv")
    cli("report", ".").refused("its profile is not at", "--profile")
    cli("report", ".", "--profile", "moved.csv").succeeded()
    Path("moved.csv").write_text(CASES.replace("0.5", "0.6"))
    cli("report", ".", "--profile", "moved.csv").refused("changed since the job ran")


def test_what_each_switching_saves_over_a_profile(cli):
    Path("cases.csv").write_text(CASES)
    cli("switchings", "load=cases.csv", "output=out", "--at", "2").succeeded()
    (row,) = csv_rows("out/switchings.csv")
    assert float(row["saved_kwh"]) == pytest.approx(by_newton()[0] - by_newton([*map(int, row["open"].split())])[0])


def test_what_takes_no_profile_says_so(cli):
    cli("switchings", "load=made_up_day", "schedule.switching_cost_kwh=1").refused("not schedules")
    assert "cannot run over the profile made_up_day" in cli("reproduce", "load=made_up_day").err

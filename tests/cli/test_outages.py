"""`reconfx restore` and `reconfx outages`."""

from pathlib import Path

import pytest
from browser import chromium, hover, opened
from commands import csv_rows, logged_runs, results

LIMITED = ("system=ieee33", "limits.vmin_pu=0.9")
AWKWARD = """branch,from_bus,to_bus,r_ohm,x_ohm,closed,p_kw,q_kvar,base_kv,remote
Main St,A,B,1,1,1,100,50,10,1
=1+1,B,C,1,1,1,200,50,10,0
<b>x,A,D,1,1,1,300,50,10,1
tie,D,C,1,1,0,,,10,1
"""


def test_restore_prints_and_writes_the_plan_with_the_isolation_first(cli):
    out = cli("restore", *LIMITED, "outage=[2]", "--out", "plan.csv").succeeded().out
    assert "a limit prevents it: 1,340.0 kW unserved" in out
    assert "1. open branch 2 (2-3): isolates the fault" in out
    rows = csv_rows("plan.csv")
    assert (len(rows), rows[1]["open"], float(rows[-1]["unserved_kw"])) == (7, "2", 1340)


@pytest.mark.parametrize(
    ("outage", "answer"), [("33", "is open before the fault"), ("source:1", "no source is left"), ("bus:18", "90.0 kW")]
)
def test_odd_outages_get_a_plain_answer(cli, outage, answer):
    assert answer in cli("restore", *LIMITED, f"outage=[{outage}]").succeeded().out


def test_restore_says_when_it_starts_from_another_state(cli):
    out = cli("restore", *LIMITED, "outage=8", "start=optimised").succeeded().out
    assert "with 7, 9, 14, 32, 37 open" in out
    assert "loss 139.551 kW" in out


def test_bad_input_gets_one_message(cli):
    cli("restore", *LIMITED, "outage=[99]").refused("no branch 99")
    cli("restore", *LIMITED).refused("outage must name")
    cli("restore", *LIMITED, "outage=7", "effort=much").refused("effort")
    cli("restore", *LIMITED, "outage=7", "scenario=V").refused("start=optimised")
    cli("outages", *LIMITED, "start=nowhere").refused("nowhere")
    cli("outages", *LIMITED, "load=made_up_day", "schedule.switching_cost_kwh=1").refused("schedule")


def test_an_opendss_circuit_is_refused_by_name(cli):
    Path("c.dss").write_text(
        "new circuit.c basekv=10\nnew line.a bus1=sourcebus bus2=b\nnew load.l bus1=b kv=10 kw=10\n"
        "set voltagebases=[10]\ncalcvoltagebases\n"
    )
    cli("restore", "system=c.dss", "outage=a").refused("OpenDSS")
    cli("outages", "system=c.dss").refused("OpenDSS")


def test_text_ids_go_from_the_table_back_into_restore(cli):
    Path("net.csv").write_text(AWKWARD)
    cli("outages", "system=net.csv", "tracking=none", "report=false", "--out", "o.csv").succeeded()
    rows = {row["outage"]: row for row in csv_rows("o.csv")}
    assert (rows["Main St"]["open"], set(rows)) == ("Main_St", {"Main St", "'=1+1", "<b>x"})
    assert "close branch tie" in cli("restore", "system=net.csv", "outage=[Main_St]").succeeded().out
    assert "Remote only  300.0 kW unserved" in cli("restore", "system=net.csv", "outage=[=1+1]").succeeded().out
    cli("outages", "system=net.csv", "--out", "net.csv").refused("is an input")
    cli("outages", "system=[net.csv]", "--out", "net.csv").refused("is an input")
    Path("a_changes.csv").write_text(AWKWARD)
    cli("outages", "system=a_changes.csv", "--compare", "--out", "a.csv").refused("is an input")


def test_the_comparison_names_the_outages_that_get_worse(cli, job):
    job("system=das70", "limits.vmin_pu=0.9", "runs=1", "report=false").succeeded()
    cli(
        "outages", "--compare", "out", "limits.max_switchings=3", "tracking=none", "report=false", "--out", "o.csv"
    ).succeeded()
    optimum = ",".join(map(str, results()["runs"][0]["open"]))
    given = ("system=das70", "limits.vmin_pu=0.9", "limits.max_switchings=3", f"open=[{optimum}]")
    cli("outages", *given, "tracking=none", "report=false", "--out", "own.csv").succeeded()
    assert csv_rows("o_optimised.csv") == csv_rows("own.csv")
    before, after = (
        {row["outage"]: (float(row["unserved_kw"]), int(row["switchings"])) for row in csv_rows(name)}
        for name in ("o.csv", "own.csv")
    )
    assert list(before.values()) == sorted(before.values(), reverse=True)
    worse = {outage for outage, figures in after.items() if figures > before.get(outage, (0, 99))}
    assert {row["outage"] for row in csv_rows("o_changes.csv") if row["change"] == "worse"} == worse != set()


@pytest.mark.slow
def test_the_scan_is_logged_and_its_map_is_coloured_by_verdict(cli):
    cli("outages", *LIMITED, "--out", "o.csv").succeeded()
    client, (run,), _ = logged_runs()
    assert (run.data.metrics["outages"], run.data.metrics["worst_unserved_kw"]) == (32, 3715)
    assert {file.path for file in client.list_artifacts(run.info.run_id)} == {"o.csv", "o.html"}
    with chromium() as browser, opened(browser, "o.html") as page:
        drawn = page.evaluate(
            "document.querySelector('.plot').data.filter((t) => t.x.length).map((t) => t.line?.color)"
        )
        assert {"#c8102e", "#4a4a4a", "#1b9e77"} <= set(drawn)
        assert "#f0a000" not in drawn
        assert any("A limit prevents it" in line for line in hover(page, "branch 2<"))


def test_a_typed_key_leaves_the_rest_of_a_stored_jobs_load(cli, job):
    Path("cases.csv").write_text("case,hours,load\npeak,1,1.2\nnight,1,0.3\n")
    job("load=cases.csv", "load.factor=0.5", "runs=1", "report=false").succeeded()
    for typed, factor in (("load.generation_factor=0", 0.6), ("load.factor=1", 1.2), ("load=nominal", 1)):
        assert f"{3715 * factor:,.1f} kW unserved" in cli("restore", "start=out", "outage=[1]", typed).succeeded().out

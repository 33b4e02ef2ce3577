"""What the worst step of an outage does not tell about the others."""

from dataclasses import replace
from pathlib import Path

from oracle import toy

import reconfx


def ring(rows, loads_kw, gen_kw):
    plain = toy(rows, loads_kw, r_ohm=2.0)
    return replace(plain, buses=replace(plain.buses, gen_kw=gen_kw))


def cases(*rows):
    Path("cases.csv").write_text("\n".join(["case,hours,load,generation", *rows]))
    return "cases.csv"


def test_a_plan_names_the_steps_at_which_it_would_break_a_limit():
    """2 MW raise the voltage by 4% behind 2 ohms on 10 kV, and by 8% behind 4."""
    network, limits = ring("1-2 1-3 3-4 3~2", [0, 100, 0, 300], [0, 2000, 0, 0]), {"vmax_pu": 1.05}
    load = cases("night,1,1,0", "noon,1,0,1")
    found = reconfx.restore(network, 1, limits, load=load)
    assert (found.step, found.to_close) == ("night", [4])
    assert any("would break a limit at noon" in note for note in found.notes)
    assert reconfx.evaluate(network, [1], {"factor": 0}).vmax_pu > 1.05
    assert not any("would break" in note for note in reconfx.restore(network, 1, {"vmax_pu": 1.1}, load=load).notes)


def test_a_step_with_a_broken_limit_does_not_hide_more_unserved_load():
    network = ring("1-2 2-3", [0, 0, 2000], [0, 3000, 0])
    options = {"limits": {"vmax_pu": 1.05, "max_switchings": 0}, "load": cases("night,1,1,0", "noon,1,0.5,1")}
    scanned = next(row for row in reconfx.outages(network, **options) if row.outage == [2])
    for found in (scanned, reconfx.restore(network, 2, **options)):
        assert (found.step, found.verdict, found.unserved_kw) == ("noon", "limits stay broken", 1000)
        assert "more load is unserved at another step: 2,000.0 kW at night" in found.notes


def test_a_start_from_a_profile_says_when_it_is_checked_without_it():
    run = reconfx.solve("ieee33", load="made_up_day")
    assert any("at one load level only" in note for note in reconfx.restore("ieee33", 3, start=run).notes)

from collections import Counter
from pathlib import Path

import pytest
from commands import ROOT, csv_rows

HEADER = "system,scenario,load,open,dg_kw,printed_loss_kw\n"


def audited(cli, rows, *options):
    Path("claims.csv").write_text(HEADER + rows)
    cli("audit", "claims.csv", "--out", "audited.csv", *options).succeeded()
    return csv_rows("audited.csv")


def test_the_five_studies(cli):
    published = ROOT / "experiments" / "published.csv"
    cli("audit", published, "--out", "audited.csv").succeeded()
    rows = csv_rows("audited.csv")
    assert all(given.items() <= row.items() for given, row in zip(csv_rows(published), rows, strict=True))
    assert Counter(row["verdict"] for row in rows) == {"reproduces": 38, "differs": 19, "not checkable": 37}
    below = [float(row["printed_loss_kw"]) for row in rows if row["below_optimum"] == "true"]
    assert sorted(below) == [99.35, 121.43, 137.78, 138.06, 271.42, 464.20]


@pytest.mark.parametrize(
    ("row", "verdict", "below", "note"),
    [
        ("ieee33,II,1,7 9 14 32 37,,139.55", "reproduces", "false", ""),
        ("ieee33,II,nominal,7 9 14 32 37,,139.3", "reproduces", "true", "139.551"),
        ("ieee33,II,1,7 9 14 32 37,,150", "differs", "false", ""),
        ("ieee33,I,1,33 34 35 36 37,,211.0", "differs", "false", "ieee33_kashem"),
        ("ieee33,II,1,7 9 14 32,,140", "not radial", "false", "loop"),
        ("ieee33,II,1,,,120", "not checkable", "true", "no switch states"),
        ("ieee33,V,1,7 9 14 32 37,,70", "not checkable", "false", "no sizes"),
        ("ieee33,II,1,7 9 14 32 99,,140", "not checkable", "false", "99"),
    ],
)
def test_verdicts(cli, row, verdict, below, note):
    (found,) = audited(cli, row)
    assert (found["verdict"], found["below_optimum"]) == (verdict, below)
    assert note in found["audit_note"]


def test_a_system_may_be_a_path_and_the_tolerance_is_adjustable(cli):
    cli("convert", "ieee33", "mon réseau").succeeded()
    row = "mon réseau,II,1,7 9 14 32 37,,141"
    assert [audited(cli, row, "--tolerance", share)[0]["verdict"] for share in (0.5, 2)] == ["differs", "reproduces"]


def test_a_guessed_code_page_is_noted_and_can_be_given(cli):
    Path("claims.csv").write_text("system,method,open,printed_loss_kw\ncivanlar16,Поиск,17 19 26,466.1\n", "cp1251")
    assert "--encoding" in cli("audit", "claims.csv").succeeded().err
    assert "Поиск" in cli("audit", "claims.csv", "--encoding", "cp1251").succeeded().out


def test_an_unreadable_cell_is_placed(cli):
    Path("claims.csv").write_text(HEADER + "ieee33,V,1,7 9 14 32 37,much,70\n")
    cli("audit", "claims.csv").refused("claims.csv", "row 2", "dg_kw")

"""Claims whose truth is plain: enumeration beats the base case, and a long search one of a few evaluations."""

from pathlib import Path

from commands import csv_rows
from pytest import approx

STUDY = """
runs: 8
methods:
  Long: {algo: hs, set: [budget.evaluations=3000]}
  Twin: {algo: hs, set: [budget.evaluations=3000]}
  Short: {algo: hs, set: [budget.evaluations=5]}
  All: {algo: exhaustive}
claims:
  - {name: right, title: Longer is better, columns: [{method: Long}, {method: Short}, {method: Twin}]}
  - {name: wrong, title: Shorter is better, columns: [{method: Short}, {method: All}]}
  - {name: level, kind: no_higher_loss, title: It is optimal, columns: [{method: Long}, {method: All}]}
  - {name: fixed, title: It helps, columns: [{method: All}, {label: Base, scenario: I}]}
  - {name: quick, kind: fewer_evaluations, title: It is quick, columns: [{method: Long}, {method: Short}]}
tables:
  - {name: L, kind: loops, case: {system: civanlar16, scenario: I}, printed_loops: {15: [11, 12, 16, 18, 19], 21: [16]}}
"""


def test_each_claim_gets_the_verdict_that_its_runs_give(cli):
    Path("study.yaml").write_text(STUDY)
    shown = cli("reproduce", "study.yaml", "tracking=none", "jobs=1", "--out", "out").succeeded().out
    for sentence in (
        "Supported: Long does better than Short.",
        "Not supported: Twin does as well as Long",
        "Not supported: All does better than Short.",
        "Supported: All does as well as Long",
        "Supported: All does better than Base.",
    ):
        assert f"- {sentence}" in shown
    assert float(csv_rows("out/study/claim_wrong.csv")[0]["p Holm"]) == approx(2 / 2**8)
    assert csv_rows("out/study/claim_fixed.csv")[0]["p Holm"] == ""
    (quick,) = csv_rows("out/study/claim_quick.csv")
    assert (quick["The other"], quick["Long is"]) == ("", "better")
    assert [row["They agree"] for row in csv_rows("out/study/table_L.csv")] == ["yes", "no", ""]

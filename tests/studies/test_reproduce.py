import re
from pathlib import Path

import pytest
from commands import ROOT, csv_rows

DOCS = (ROOT / "docs" / "reproduction.md").read_text()
STUDIES = {
    "hs_dg": ["I", "II", "III", "IV", "V", "VI"],
    "ihs": ["III"],
    "sghs": ["2", "3", "6"],
    "hs_capacitor": ["II", "III", "IV", "V"],
    "tie_heuristic": ["VI"],
}


@pytest.fixture
def own_study():
    """The example in the docs."""
    Path("mine.yaml").write_text(re.search(r"```yaml\n(.*?)```", DOCS, re.DOTALL)[1])
    Path("claims.csv").write_text(re.search(r"```csv\n(.*?)```", DOCS, re.DOTALL)[1])
    return Path("mine.yaml")


def test_a_users_study_shows_printed_recomputed_and_own_figures_alike_each_time(cli, own_study):
    for folder in ("first", "second"):
        cli("reproduce", own_study, "tracking=none", "jobs=1", "--out", folder).succeeded()
    rows = csv_rows("first/mine/table_I.csv")
    assert rows == csv_rows("second/mine/table_I.csv")
    printed, recomputed, short, full = [row["Scenario II"] for row in rows if "Loss, kW" in row.values()]
    assert (printed, recomputed) == ("138 (below optimum)", "139.551 (differs)")
    assert float(short) >= float(full) == 139.551


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [("columns:", "colums:", "colums"), ("algo: hs", "algo: hz", "hz"), ("claims.csv", "none.csv", "none.csv")],
)
def test_a_fault_in_a_study_is_named_before_anything_runs(cli, own_study, old, new, phrase):
    own_study.write_text(own_study.read_text().replace(old, new))
    outcome = cli("reproduce", own_study, "tracking=none", "--out", "out")
    assert outcome.code == 2
    assert phrase in outcome.err
    assert not list(Path().rglob("results.json"))


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_each_shipped_study_gives_its_tables(cli, study):
    cli("reproduce", study, "tracking=none", "runs=2", "jobs=1", "--out", "out").succeeded()
    for name in STUDIES[study]:
        assert any("Loss, kW" in row.values() for row in csv_rows(f"out/{study}/table_{name}.csv"))
    assert "data:image/png" in Path("out", study, "report.html").read_text()

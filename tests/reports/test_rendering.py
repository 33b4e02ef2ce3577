"""Users' text stays text in tables, pages and plots."""

import csv
import io
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconfx.reports import tables

NAMES = ["=1+1", "<b>&", "a_b 5%", "Gü\u0159é", r"\input{x}", "[1]", "$\\nope$", "a|b", "#^~", "北"]
TABLE = tables.Table("names", "Table IV. 100% of a_b", ["Name", "kW"], [[name, "-1.5"] for name in NAMES], NAMES)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


@given(st.text("<>&\"'/abé=;#", min_size=1))
def test_html_shows_any_cell_as_it_is(text):
    page = Page(tables.as_html(tables.Table("t", "Title", ["Name"], [[text]])))
    assert text in page.texts
    assert page.tags == {"h2", "div", "table", "thead", "tbody", "tr", "th", "td"}


def test_csv_disarms_formulas_but_not_negative_numbers():
    rows = list(csv.reader(io.StringIO(tables.as_csv(TABLE))))
    assert rows[1] == ["'=1+1", "-1.5"]
    assert [row[0] for row in rows[2:]] == NAMES[1:]


def test_markdown_keeps_its_columns():
    rows = [line for line in tables.as_markdown(TABLE).splitlines() if line.startswith("|")]
    assert [row.replace("\\|", "").count("|") for row in rows] == [3] * (len(NAMES) + 2)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles():
    long = tables.Table("long", "Long", ["Group", "Note"], [[str(n // 7), "word " * 20] for n in range(90)], (), 1)
    Path("tables.tex").write_text(tables.latex_document([TABLE, long]))
    done = subprocess.run(["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"], capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_job_draws_a_network_with_such_names(job):
    with Path("feeder.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [["branch", "from", "to", "r_ohm", "x_ohm", "p_kw", "q_kvar"]]
            + [[name, before, name, 0.1, 0.1, 50, 10] for before, name in zip(["top", *NAMES], NAMES, strict=False)]
        )
    job("system=file", "system.path=feeder.csv", "system.base_kv=11", "scenario=III", "plots=true").succeeded()
    assert {"diagram.png", "diagram.svg", "profile.png", "profile.svg"} <= {path.name for path in Path("out").iterdir()}
    assert "b" not in Page(Path("out/diagram.svg").read_text()).tags

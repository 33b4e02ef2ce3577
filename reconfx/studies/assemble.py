"""A study's tables and figures, from its evidence."""

import math
from collections.abc import Iterator

from matplotlib.figure import Figure

from reconfx.analysis.audit import NOT_CHECKABLE
from reconfx.reports import plots
from reconfx.reports.audit_tables import findings_table, tally
from reconfx.reports.job_plots import diagram_of, flow_of
from reconfx.reports.report import Picture
from reconfx.reports.tables import Table
from reconfx.studies.evidence import AT_DEFAULT_BUDGET, AT_PAPER_SETTINGS, OURS, Computed, Evidence
from reconfx.studies.result_tables import results_table
from reconfx.studies.spec import Cell, Exhibit
from reconfx.studies.step_tables import step_tables


def _columns(evidence: Evidence, cells: list[Cell], source: str) -> dict[str, Computed]:
    found = {cell.label or cell.method: evidence.ours(cell) for cell in cells}
    return {label: ours.get(source) or ours[OURS] for label, ours in found.items() if source in ours or OURS in ours}


def _figure(evidence: Evidence, exhibit: Exhibit) -> Figure | None:
    """Series and spreads are drawn at the paper's settings; solutions and convergence at the default budget."""
    source = AT_PAPER_SETTINGS if exhibit.kind in ("series", "losses") else AT_DEFAULT_BUDGET
    blocks = {label: columns for label, cells in exhibit.grid() if (columns := _columns(evidence, cells, source))}
    if not blocks:
        return None
    if exhibit.kind == "profiles":
        return plots.voltage_profiles(
            {
                block: {label: flow_of(c.network, c.best) for label, c in columns.items()}
                for block, columns in blocks.items()
            }
        )
    lines = {
        f"{block} {label}".strip(): computed for block, columns in blocks.items() for label, computed in columns.items()
    }
    first = next(iter(lines.values()))
    if exhibit.kind == "diagram":
        return diagram_of(first.network, first.header["job"]["name"], first.best)
    if exhibit.kind == "series":
        return plots.series_lines({name: [run.series.get(name, []) for run in first.runs] for name in exhibit.items})
    if exhibit.kind == "losses":
        losses = {
            label: [run.objective_kw if run.feasible else math.inf for run in c.runs] for label, c in lines.items()
        }
        return plots.loss_distributions("", losses)
    return plots.convergence_bands(
        "", {label: [(run.trace, run.evaluations) for run in c.runs] for label, c in lines.items()}
    )


def study_parts(evidence: Evidence) -> Iterator[str | Table | Picture]:
    study = evidence.study
    yield from study.text
    yield (
        "'Printed' is the paper's figure, and 'recomputed' is what its printed solution gives. 'Ours' is the best of "
        "the seeded runs, unless the item says otherwise."
    )
    if evidence.audited:
        yield tally(evidence.audited)
    for exhibit in study.tables:
        yield from step_tables(evidence, exhibit) if exhibit.kind == "steps" else [results_table(evidence, exhibit)]
    for exhibit in study.figures:
        if (figure := _figure(evidence, exhibit)) is not None:
            yield Picture(f"figure_{exhibit.name}", exhibit.title, figure)
    if checked := [
        (c, found) for c, found in evidence.audited if found.verdict != NOT_CHECKABLE or found.below_optimum
    ]:
        yield findings_table(checked, "Audit of the printed solutions that can be checked")

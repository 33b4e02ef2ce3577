"""A paper's table of results, with a row for each source of each figure: printed, recomputed, and ours."""

import math
from collections.abc import Iterable, Mapping

from reconfx.analysis.audit import DIFFERS, NOT_RADIAL, Finding
from reconfx.analysis.claims import Claim
from reconfx.network.tables import Id
from reconfx.reports.audit_tables import figure
from reconfx.reports.tables import Table
from reconfx.studies.evidence import AT_DEFAULT_BUDGET, AT_PAPER_SETTINGS, OURS, Computed, Evidence
from reconfx.studies.spec import ITEMS, Cell, Exhibit

_PRINTED, _RECOMPUTED = "printed", "recomputed"
_SOURCES = (_PRINTED, _RECOMPUTED, AT_PAPER_SETTINGS, AT_DEFAULT_BUDGET, OURS)
_MARKS = {
    "(differs)": "(differs): the printed solution gives a loss over 0.5% from the printed one; we do not know why.",
    "(below optimum)": "(below optimum): more than 0.1% below the proven minimum over all radial configurations.",
}


def _ids(ids: Iterable[Id] | None) -> str:
    return " ".join(map(str, ids or ())) or "-"


def _sizes(sizes: Mapping[Id, float]) -> str:
    return ", ".join(f"{size:.0f} ({bus})" for bus, size in sizes.items()) or "-"


def _as_printed(value: float) -> str:
    return f"{value:g}" if math.isfinite(value) else "-"


def _reduction(loss_kw: float, base_kw: float | None) -> str:
    return figure(100 * (1 - loss_kw / base_kw), 2) if base_kw else "-"


def _printed_items(claim: Claim, finding: Finding, base_kw: float) -> dict[str, str]:
    return {
        "open": _ids(claim.open),
        "dg_kw": _sizes(claim.dg_kw) if math.isnan(claim.dg_total_kw) else f"{claim.dg_total_kw:.0f} in all",
        "dg_total_kw": _as_printed(sum(claim.dg_kw.values()) or claim.dg_total_kw),
        "capacitor_kvar": _sizes(claim.capacitor_kvar),
        "loss_kw": _as_printed(claim.loss_kw) + " (below optimum)" * finding.below_optimum,
        "reduction": _reduction(claim.loss_kw, base_kw),
        "vmin_pu": _as_printed(claim.vmin_pu),
        "cpu_s": _as_printed(claim.cpu_s),
    }


def _recomputed_items(finding: Finding) -> dict[str, str]:
    loss = figure(finding.loss_kw, 3) + " (differs)" * (finding.verdict == DIFFERS)
    return {"loss_kw": NOT_RADIAL if finding.verdict == NOT_RADIAL else loss, "vmin_pu": figure(finding.vmin_pu, 4)}


def _our_items(computed: Computed) -> dict[str, str]:
    best, summary = computed.best, computed.header["summary"]
    return {
        "open": _ids(best.open),
        "dg_kw": _sizes(best.dg_kw),
        "dg_total_kw": figure(sum(best.dg_kw.values()), 1) if best.dg_kw else "-",
        "capacitor_kvar": _sizes(best.capacitor_kvar),
        "loss_kw": figure(best.loss_kw, 3) + " (infeasible)" * (not best.feasible),
        **{key: figure(summary.get(key, math.nan), 3) for key in ("mean_loss_kw", "std_loss_kw", "worst_loss_kw")},
        "reduction": _reduction(best.loss_kw, computed.header["base"]["loss_kw"]),
        "vmin_pu": figure(best.vmin_pu, 4),
        "evaluations": figure(summary["mean_evaluations"], 0),
        "cpu_s": figure(summary["mean_cpu_s"], 4),
    }


def _by_source(evidence: Evidence, exhibit: Exhibit, cell: Cell) -> dict[str, dict[str, str]]:
    sources = {label: _our_items(computed) for label, computed in evidence.ours(cell).items()}
    if printed := evidence.printed(cell, exhibit):
        sources[_PRINTED] = _printed_items(*printed, evidence.printed_base_kw(cell))
        sources[_RECOMPUTED] = _recomputed_items(printed[1])
    if cell.scenario == "I":
        searched_only = ("reduction", "mean_loss_kw", "std_loss_kw", "worst_loss_kw", "cpu_s")
        sources = {label: items | dict.fromkeys(searched_only, "-") for label, items in sources.items()}
    return sources


def results_table(evidence: Evidence, exhibit: Exhibit) -> Table:
    grid, rows = exhibit.grid(), []
    has_blocks = any(label for label, _ in grid)
    for block, cells in grid:
        columns = [_by_source(evidence, exhibit, cell) for cell in cells]
        if any(AT_PAPER_SETTINGS in column for column in columns):  # what needs no budget stands under both
            for column in columns:
                column |= (
                    dict.fromkeys((AT_PAPER_SETTINGS, AT_DEFAULT_BUDGET), column.pop(OURS)) if OURS in column else {}
                )
        for item in exhibit.items:
            for source in _SOURCES:
                values = [column.get(source, {}).get(item, "-") for column in columns]
                if set(values) != {"-"}:
                    rows.append([*[block] * has_blocks, ITEMS[item], source, *values])
    header = [*["Case"] * has_blocks, "Item", "Source", *(cell.label or "Value" for cell in grid[0][1])]
    notes = [
        *exhibit.notes,
        *(note for mark, note in _MARKS.items() if any(mark in cell for row in rows for cell in row)),
    ]
    return Table(f"table_{exhibit.name}", f"Table {exhibit.name}. {exhibit.title}", header, rows, notes, 1 + has_blocks)

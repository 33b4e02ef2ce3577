"""A paper's table of results, with a row for each source of each figure: printed, recomputed, and ours."""

import math
from collections.abc import Iterable, Mapping

from reconfx.analysis.audit import DIFFERS, NOT_RADIAL, Finding
from reconfx.analysis.claims import Claim
from reconfx.network.tables import Id
from reconfx.reports import cells
from reconfx.reports.cells import Table, figure
from reconfx.studies.evidence import AT_DEFAULT_BUDGET, AT_PAPER_SETTINGS, OURS, Computed, Evidence
from reconfx.studies.exhibits import ITEMS, Cell, Exhibit

_PRINTED, _IMPLIED, _RECOMPUTED = "printed", "implied", "recomputed"
_SOURCES = (_PRINTED, _IMPLIED, _RECOMPUTED, AT_PAPER_SETTINGS, AT_DEFAULT_BUDGET, OURS)
_MARKS = {
    "(differs)": "(differs): the printed solution gives a loss over 0.5% from the printed one; we do not know why.",
    "(below optimum)": "(below optimum): more than 0.1% below the proven minimum over all radial configurations.",
    "(does not follow)": "(does not follow): the printed losses imply another percentage, beyond any rounding.",
}


def _ids(ids: Iterable[Id] | None) -> str:
    return " ".join(map(str, ids or ())) or "-"


def _sizes(sizes: Mapping[Id, float], shown_as: str = ".0f") -> str:
    shown, exact = (", ".join(f"{size:{form}} ({bus})" for bus, size in sizes.items()) for form in (shown_as, ""))
    return cells.Cell(shown, exact) if sizes else "-"


def _reduction(loss_kw: float, base_kw: float | None) -> str:
    return figure(100 * (1 - loss_kw / base_kw), 2) if base_kw else "-"


def _printed_items(claim: Claim, finding: Finding) -> dict[str, str]:
    """Nothing here is worked out: each figure is the paper's, to the digits that it has there."""
    total = claim.as_printed("dg_total_kw")
    sizes = _sizes(claim.dg_kw, ".12g") if claim.dg_kw or total == "-" else f"{total} in all"
    return {
        "open": "-" if claim.printed_open == "none" else claim.printed_open or _ids(claim.open),
        "dg_kw": str(sizes),
        "capacitor_kvar": str(_sizes(claim.capacitor_kvar, ".12g")),
        "loss_kw": claim.as_printed("loss_kw") + " (below optimum)" * finding.below_optimum,
        "reduction": claim.as_printed("reduction_percent") + " (does not follow)" * (not finding.percent_follows),
        **{name: claim.as_printed(name) for name in ("dg_total_kw", "vmin_pu", "evaluations", "cpu_s")},
    }


def _implied_items(claim: Claim, finding: Finding) -> dict[str, str]:
    """What follows from the print, where the paper does not say it."""
    items: dict[str, str] = {}
    if math.isnan(claim.reduction_percent) or not finding.percent_follows:
        items["reduction"] = figure(finding.implied_percent, 2)
    if claim.dg_kw and math.isnan(claim.dg_total_kw):
        items["dg_total_kw"] = figure(math.fsum(claim.dg_kw.values()), 1)
    return items


def _recomputed_items(finding: Finding) -> dict[str, str]:
    loss = figure(finding.loss_kw, 3, " (differs)" * (finding.verdict == DIFFERS))
    return {
        "loss_kw": NOT_RADIAL if finding.verdict == NOT_RADIAL else loss,
        "reduction": _reduction(finding.loss_kw, finding.base_loss_kw),
        "vmin_pu": figure(finding.vmin_pu, 4),
    }


def _our_items(computed: Computed) -> dict[str, str]:
    best, summary = computed.best, computed.header["summary"]
    return {
        "open": _ids(best.open),
        "dg_kw": _sizes(best.dg_kw),
        "dg_total_kw": figure(sum(best.dg_kw.values()), 1) if best.dg_kw else "-",
        "capacitor_kvar": _sizes(best.capacitor_kvar),
        "loss_kw": figure(best.loss_kw, 3, " (infeasible)" * (not best.feasible)),
        **{key: figure(summary.get(key, math.nan), 3) for key in ("mean_loss_kw", "std_loss_kw", "worst_loss_kw")},
        "reduction": _reduction(best.loss_kw, computed.header["base"]["loss_kw"]),
        "vmin_pu": figure(best.vmin_pu, 4),
        "evaluations": figure(summary["mean_evaluations"], 0),
        "cpu_s": figure(summary["mean_cpu_s"], 4),
    }


def _by_source(
    evidence: Evidence, exhibit: Exhibit, cell: Cell, ours: Mapping[str, Computed]
) -> dict[str, dict[str, str]]:
    sources = {label: _our_items(computed) for label, computed in ours.items()}
    if printed := evidence.printed(cell, exhibit):
        sources[_PRINTED] = _printed_items(*printed)
        sources[_IMPLIED] = _implied_items(*printed)
        sources[_RECOMPUTED] = _recomputed_items(printed[1])
    if cell.scenario == "I":
        searched_only = ("reduction", "mean_loss_kw", "std_loss_kw", "worst_loss_kw", "cpu_s")
        sources = {label: items | dict.fromkeys(searched_only, "-") for label, items in sources.items()}
    return sources


def results_table(evidence: Evidence, exhibit: Exhibit) -> Table:
    grid, rows = exhibit.grid(), []
    has_blocks = any(label for label, _ in grid)
    for block, cases in grid:
        ours = evidence.side_by_side(cases)
        columns = [_by_source(evidence, exhibit, *case) for case in zip(cases, ours, strict=True)]
        for item in exhibit.items:
            for source in _SOURCES:
                values = [column.get(source, {}).get(item, "-") for column in columns]
                if set(values) != {"-"}:
                    rows.append([*[block] * has_blocks, ITEMS[item], source, *values])
    header = [*["Case"] * has_blocks, "Item", "Source", *(cell.label or "Value" for cell in grid[0][1])]
    notes = [
        *exhibit.notes,
        *["'Implied' is worked out from other printed figures."] * any(row[1 + has_blocks] == _IMPLIED for row in rows),
        *(note for mark, note in _MARKS.items() if any(mark in cell for row in rows for cell in row)),
    ]
    title = f"Table {exhibit.name}. {exhibit.title}"
    return Table(f"table_{exhibit.name}", title, header, rows, notes, 1 + has_blocks, 2 + has_blocks)

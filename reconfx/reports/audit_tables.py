"""An audit's findings, for reading and for saving."""

import math
from collections import Counter
from collections.abc import Sequence

from reconfx.analysis.audit import DIFFERS, VERDICTS, Finding
from reconfx.analysis.claims import Claim
from reconfx.reports.tables import Table

Audited = Sequence[tuple[Claim, Finding]]
_ADDED_COLUMNS = ("verdict", "below_optimum", "audit_loss_kw", "audit_vmin_pu", "optimum_kw", "audit_note")


def figure(value: float, digits: int, blank: str = "-") -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else blank


def tally(audited: Audited) -> str:
    counts = Counter(finding.verdict for _, finding in audited)
    parts = (
        f"{counts[verdict]} {word}"
        for verdict, word in zip(VERDICTS, ("reproduce", "differ", *VERDICTS[2:]), strict=True)
    )
    below = sum(finding.below_optimum for _, finding in audited)
    return f"Of {len(audited)} printed results: {', '.join(parts)}; {below} below the proven optimum."


def findings_table(audited: Audited, title: str) -> Table:
    header = ["Row", "Source", "Case", "Printed kW", "Recomputed kW", "Verdict", "Below optimum", "Note"]
    rows = [
        [
            str(claim.row), " ".join(filter(None, (claim.study, claim.table, claim.method))),
            f"{claim.system} {claim.scenario} {claim.load:g}", figure(claim.loss_kw, 2), figure(finding.loss_kw, 3),
            finding.verdict, "yes" if finding.below_optimum else "", finding.note,
        ]
        for claim, finding in audited
    ]  # fmt: skip
    differs = any(finding.verdict == DIFFERS for _, finding in audited)
    notes = ["'Differs' says that the printed solution gives another loss on this data. We do not know why."] * differs
    return Table("audit", title, header, rows, notes)


def annotated_rows(header: Sequence[str], audited: Audited) -> list[list[str]]:
    """The input rows with the findings added. Those of an earlier audit are replaced."""
    kept = [position for position, name in enumerate(header) if name not in _ADDED_COLUMNS]
    rows = [[header[position] for position in kept] + list(_ADDED_COLUMNS)]
    for claim, found in audited:
        figures = figure(found.loss_kw, 3, ""), figure(found.vmin_pu, 5, ""), figure(found.optimum_kw, 3, "")
        rows.append(
            [
                *(claim.cells[position] for position in kept),
                found.verdict,
                str(found.below_optimum).lower(),
                *figures,
                found.note,
            ]
        )
    return rows

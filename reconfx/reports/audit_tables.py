"""An audit's findings, for reading and for saving."""

import math
from collections import Counter
from collections.abc import Sequence

from reconfx.analysis.audit import DIFFERS, VERDICTS, Finding
from reconfx.analysis.claims import Claim
from reconfx.reports.cells import Table, figure

Audited = Sequence[tuple[Claim, Finding]]
_ADDED_COLUMNS = ("verdict", "below_optimum", "audit_loss_kw", "audit_vmin_pu", "optimum_kw", "audit_note")


def tally(audited: Audited) -> str:
    counts = Counter(finding.verdict for _, finding in audited)
    parts = (
        f"{counts[verdict]} {word}"
        for verdict, word in zip(VERDICTS, ("reproduce", "differ", *VERDICTS[2:]), strict=True)
    )
    below = sum(finding.below_optimum for _, finding in audited)
    astray = sum(not finding.percent_follows for _, finding in audited)
    counted = f"Of {len(audited)} printed results: {', '.join(parts)}; {below} below the proven optimum."
    return counted + f" In {astray}, the printed percentage does not follow from the printed losses." * bool(astray)


def findings_table(audited: Audited, title: str) -> Table:
    header = ["Row", "Source", "Case", "Printed kW", "Recomputed kW", "Verdict", "Below optimum", "Note"]
    rows = [
        [
            str(claim.row), " ".join(filter(None, (claim.study, claim.table, claim.method))),
            f"{claim.system} {claim.scenario} {claim.load:g}", claim.as_printed("loss_kw"), figure(finding.loss_kw, 3),
            finding.verdict, "yes" if finding.below_optimum else "", finding.note,
        ]
        for claim, finding in audited
    ]  # fmt: skip
    differs = any(finding.verdict == DIFFERS for _, finding in audited)
    notes = ["'Differs' says that the printed solution gives another loss on this data. We do not know why."] * differs
    return Table("audit", title, header, rows, notes, name_columns=2)


def annotated_rows(header: Sequence[str], audited: Audited) -> list[list[str]]:
    """The input rows with the findings added. Those of an earlier audit are replaced."""
    kept = [position for position, name in enumerate(header) if name not in _ADDED_COLUMNS]
    rows = [[header[position] for position in kept] + list(_ADDED_COLUMNS)]
    for claim, found in audited:
        figures = [str(one) if math.isfinite(one) else "" for one in (found.loss_kw, found.vmin_pu, found.optimum_kw)]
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

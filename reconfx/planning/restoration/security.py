"""Whether a change of state makes outages worse."""

from collections.abc import Sequence
from dataclasses import dataclass

from reconfx.network.tables import Id
from reconfx.planning.restoration.result import VERDICTS, Restoration

_SAME_KW = 1e-3


def summary(rows: Sequence[Restoration]) -> dict[str, float]:
    counts = {verdict.replace(" ", "_"): sum(row.verdict == verdict for row in rows) for verdict in VERDICTS}
    return {
        "outages": len(rows), **counts, "proved": sum(row.proved for row in rows),
        "worst_unserved_kw": max((row.unserved_kw for row in rows), default=0.0),
        "total_unserved_kw": sum(row.unserved_kw for row in rows),
        "total_switchings": sum(row.switchings for row in rows),
    }  # fmt: skip


@dataclass(frozen=True)
class Change:
    """One outage in both states. Where a branch is open, its failure costs nothing, and it has no answer."""

    outage: Id
    present: Restoration | None
    optimised: Restoration | None

    def _growth(self, figure: str) -> float:
        return float(getattr(self.optimised, figure, 0) - getattr(self.present, figure, 0))

    @property
    def harm(self) -> tuple[int, float, float]:
        """What grows, the gravest first: broken limits, unserved load by priority, switchings."""
        broken = [row is not None and not row.feasible for row in (self.present, self.optimised)]
        more_kw = self._growth("weighted_unserved_kw")
        more_switchings = self._growth("switchings") if self.present and self.optimised else 0.0
        return broken[1] - broken[0], more_kw if abs(more_kw) > _SAME_KW else 0.0, more_switchings

    @property
    def trend(self) -> str:
        return "same" if not any(self.harm) else "worse" if self.harm > (0, 0, 0) else "better"

    @property
    def proved(self) -> bool:
        return all(row.proved for row in (self.present, self.optimised) if row)


def changes(present: Sequence[Restoration], optimised: Sequence[Restoration]) -> list[Change]:
    """Worst first."""
    before, after = ({row.outage[0]: row for row in rows} for rows in (present, optimised))
    found = (Change(outage, before.get(outage), after.get(outage)) for outage in after | before)
    return sorted(found, key=lambda change: change.harm, reverse=True)

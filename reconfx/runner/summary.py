"""A job's figures, gathered run by run so that the runs themselves need not be kept."""

import statistics
from dataclasses import dataclass, field
from typing import Any

from reconfx.planning.run import Run


@dataclass
class Summary:
    runs: int = 0
    best: Run | None = None
    feasible_losses_kw: list[float] = field(default_factory=list)
    cpu_s: float = 0.0
    evaluations: int = 0

    def add(self, run: Run) -> None:
        self.runs, self.cpu_s, self.evaluations = (
            self.runs + 1,
            self.cpu_s + run.cpu_s,
            self.evaluations + run.evaluations,
        )
        if run.feasible:
            self.feasible_losses_kw.append(run.loss_kw)
        if self.best is None or (run.rank, run.seed) < (self.best.rank, self.best.seed):
            self.best = run

    def figures(self, base_loss_kw: float | None) -> dict[str, Any]:
        """Losses are over the feasible runs alone."""
        losses = self.feasible_losses_kw
        figures: dict[str, Any] = {"runs": self.runs, "feasible_runs": len(losses)}
        if self.best:
            figures |= {
                "best_seed": self.best.seed,
                "mean_cpu_s": self.cpu_s / self.runs,
                "mean_evaluations": self.evaluations / self.runs,
            }
        if self.best and losses:
            figures |= {
                "best_loss_kw": self.best.loss_kw,
                "mean_loss_kw": statistics.fmean(losses),
                "std_loss_kw": statistics.stdev(losses) if len(losses) > 1 else 0.0,
                "worst_loss_kw": max(losses),
                "best_vmin_pu": self.best.vmin_pu,
            }
            if base_loss_kw:
                figures["reduction_percent"] = 100 * (1 - self.best.loss_kw / base_loss_kw)
        return figures

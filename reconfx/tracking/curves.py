"""A job's convergence curve: the median over its runs of the best objective so far."""

import numpy as np

from reconfx.planning.run import Run

_POINTS = 100  # on a linear and on a logarithmic axis each


class Traces:
    def __init__(self) -> None:
        self._traces: list[np.ndarray] = []
        self._most_evaluations = 1

    def add(self, run: Run) -> None:
        # Until its first result a run counts as worse than any other, and after its last it keeps that one.
        self._traces.append(np.array([[0, np.inf], *run.trace], float))
        self._most_evaluations = max(self._most_evaluations, run.evaluations)

    def median(self) -> list[tuple[int, float]]:
        """Pairs of evaluations and objective, from where more than half of the runs have one."""
        if not self._traces:
            return []
        spans = [spaced(1, self._most_evaluations, _POINTS) for spaced in (np.linspace, np.geomspace)]
        steps = np.unique(np.concatenate(spans).round())
        at_steps = [trace[np.searchsorted(trace[:, 0], steps, "right") - 1, 1] for trace in self._traces]
        medians = np.median(at_steps, axis=0)
        return [(int(step), float(kw)) for step, kw in zip(steps, medians, strict=True) if np.isfinite(kw)]

"""Charts of a comparison: the share of runs at the target, and the critical-difference diagram."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from reconfx.analysis import statistics
from reconfx.analysis.contest import Ranking
from reconfx.network.tables import Floats
from reconfx.reports.plots import add_legend, line_style, literal, new_panels

_INK = "#1c2430"


def success_curves(title: str, needed_by_method: Mapping[str, Floats], longest: int) -> Figure:
    """Each run is the evaluations that it took to reach the target, or infinity."""
    figure, (axes,) = new_panels([title], "Evaluations", "Runs at the target (%)")
    for number, (method, needed) in enumerate(needed_by_method.items()):
        counts = np.unique(np.r_[1, needed[np.isfinite(needed)], max(longest, 2)])
        shares = 100 * np.searchsorted(np.sort(needed), counts, side="right") / len(needed)
        axes.step(counts, shares, where="post", **line_style(number, method))
    axes.set(xscale="log", ylim=(-3, 103))
    add_legend(axes)
    return figure


def critical_difference_diagram(ranking: Ranking, alpha: float) -> Figure:
    """Methods hang from their mean ranks. A bar joins those that the tests do not tell apart."""
    ranks, count = list(ranking.mean_ranks.values()), len(ranking.mean_ranks)
    bars = statistics.cliques(ranks, ranking.critical_difference if ranking.p < alpha else math.inf)
    labels = [textwrap.fill(f"{name} ({rank:.2f})", 34) for name, rank in ranking.mean_ranks.items()]
    pitch, on_left = 0.3 + 0.7 * max(label.count("\n") + 1 for label in labels), math.ceil(count / 2)
    first_depth = 1 + 0.45 * len(bars)
    depth = first_depth + pitch * (on_left - 0.5)
    figure = Figure(figsize=(8.5, 0.9 + 0.27 * depth), layout="constrained")
    axes, margin = figure.subplots(), 0.04 * count
    axes.set(xlim=(1 - margin, max(count, 1 + ranking.critical_difference) + margin), ylim=(depth, -2.4))
    axes.set_axis_off()
    axes.plot([1, count], [0, 0], color=_INK, linewidth=1)
    for tick in range(1, count + 1, math.ceil(count / 20)):
        axes.plot([tick, tick], [0, -0.2], color=_INK, linewidth=1)
        axes.text(tick, -0.3, str(tick), ha="center", va="bottom")
    axes.plot([1, 1 + ranking.critical_difference], [-1.5, -1.5], color=_INK, linewidth=1, marker="|")
    axes.text(1, -1.75, f"Critical difference {ranking.critical_difference:.2f} (Nemenyi, alpha {alpha:g})")
    for place, (label, rank) in enumerate(zip(labels, ranks, strict=True)):
        is_left = place < on_left
        level = first_depth + pitch * (place if is_left else count - 1 - place)
        edge = 1 - margin if is_left else count + margin
        axes.plot([rank, rank, edge], [0, level, level], color=_INK, linewidth=0.8)
        axes.annotate(
            literal(label), (edge, level), (-4 if is_left else 4, 0), textcoords="offset points",
            ha="right" if is_left else "left", va="center", annotation_clip=False,
        )  # fmt: skip
    for number, (first, last) in enumerate(bars):
        axes.plot([ranks[first], ranks[last]], [0.5 + 0.45 * number] * 2, color="#0072b2", linewidth=4)
    return figure

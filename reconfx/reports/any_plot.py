"""`reconfx.plot`: the plots of jobs and comparisons, as figures that a notebook shows."""

import io
import math
from contextlib import suppress
from functools import partial
from typing import Literal

from matplotlib.figure import Figure

from reconfx.analysis.contest import Criteria
from reconfx.analysis.run_set import Results
from reconfx.checks import check_choice
from reconfx.choices import SystemName
from reconfx.errors import ConfigError, NotRadialError, listing
from reconfx.formats.load import load_network
from reconfx.network.model import Network
from reconfx.planning.run import Run
from reconfx.powerflow.flow import Flow, evaluate
from reconfx.reports.comparison import PLOTS, Comparison, problem_plot
from reconfx.reports.contest_plots import critical_difference_diagram
from reconfx.reports.diagram import one_line_diagram
from reconfx.reports.job_plots import diagram_of, flow_of
from reconfx.reports.plots import voltage_profiles

PlotKind = Literal["diagram", "profile", "convergence", "losses", "success", "ranks"]


def _of_network(network: Network, kind: str, run: Run | None) -> Figure:
    check_choice("plot of a network", kind, ("diagram", "profile"))
    if run is None:
        if kind == "diagram":
            return one_line_diagram(network, network.name, network.open, {}, {})
        return voltage_profiles({network.name: {"As it is": evaluate(network)}})
    if not isinstance(run, Run):
        raise ConfigError(f"run must be one Run, such as results.best, not a {type(run).__name__}.")
    after, flows = flow_of(network, run), {}
    if not math.isclose(after.loss_kw, run.loss_kw, rel_tol=1e-6):
        raise ConfigError(
            f"the run is not of {network.name}, where it loses {after.loss_kw:.3f} kW, not {run.loss_kw:.3f}."
        )
    if kind == "diagram":
        return diagram_of(network, network.name, run)
    with suppress(NotRadialError):
        flows["Before"] = evaluate(network, load=run.load)
    return voltage_profiles({network.name: flows | {"After": after}})


def _of_comparison(comparison: Comparison, kind: str, problem: str | None) -> Figure:
    check_choice("plot of runs", kind, (*PLOTS, "ranks"))
    if kind == "ranks":
        if not comparison.ranking or len(comparison.ranking.mean_ranks) < 3:
            raise ConfigError("the plot of ranks needs three methods that all ran on two or more problems.")
        return critical_difference_diagram(comparison.ranking, comparison.criteria.alpha)
    problems = comparison.grouped.runs
    if problem is None and len(problems) > 1:
        raise ConfigError(f"these runs are of several problems. Give problem= one of {listing(list(problems))}.")
    check_choice("problem", problem := problem or next(iter(problems)), problems)
    return problem_plot(kind, problem, problems[problem], comparison.criteria)


def _png(figure: Figure) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png", dpi=100)
    return image.getvalue()


def plot(
    subject: SystemName | Network | Flow | Results | Comparison | object,
    kind: PlotKind | None = None,
    *,
    run: Run | None = None,
    problem: str | None = None,
) -> Figure:
    """Draw a network (with a run's solution, if given), a flow's voltages, or runs by method."""
    if isinstance(subject, Run) or isinstance(kind, Run):
        raise ConfigError("a run is drawn on its network: plot(network, run=run).")
    is_of_runs = isinstance(subject, Results | Comparison)
    if (problem is not None and not is_of_runs) or (run is not None and (is_of_runs or isinstance(subject, Flow))):
        raise ConfigError("run= goes with a network, and problem= with results or a comparison.")
    if isinstance(subject, Results):
        subject = Comparison(subject.samples, Criteria())
    if isinstance(subject, Comparison):
        figure = _of_comparison(subject, kind or "convergence", problem)
    elif isinstance(subject, Flow):
        check_choice("plot of a flow", kind or "profile", ("profile",))
        figure = voltage_profiles({subject.network.name: {"Voltage": subject}})
    else:
        figure = _of_network(load_network(subject), kind or "diagram", run)
    vars(figure)["_repr_png_"] = partial(_png, figure)  # Jupyter shows a Figure by itself only once pyplot is in use
    return figure

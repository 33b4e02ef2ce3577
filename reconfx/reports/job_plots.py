"""A job's own two plots, drawn from its result file."""

from contextlib import suppress

from matplotlib.figure import Figure

from reconfx.errors import NotRadialError, ReconfxError
from reconfx.network.model import Network
from reconfx.planning.run import Run
from reconfx.powerflow.flow import Flow, evaluate
from reconfx.reports.diagram import one_line_diagram
from reconfx.reports.plots import save_figure, voltage_profiles
from reconfx.runner.job import case_from
from reconfx.runner.results import Result


def flow_of(network: Network, run: Run) -> Flow:
    return evaluate(network, run.open, run.load, run.dg_kw, run.capacitor_kvar, dg_power_factor=run.dg_power_factor)


def diagram_of(network: Network, name: str, run: Run) -> Figure:
    title = f"{name}: {run.loss_kw:,.3f} kW" if run.feasible else f"{name}: infeasible"
    return one_line_diagram(network, title, run.open, run.dg_kw, run.capacitor_kvar)


def draw_job(result: Result) -> None:
    """Plots that exist are current, since a job removes them before it adds runs."""
    folder, name = result.path.parent, result.header["job"]["name"]
    if (folder / "profile.svg").exists() or not (best := min(result.runs(), key=lambda run: run.rank, default=None)):
        return
    case = case_from(result.header["config"])
    if case.network.digest != result.header["network"]["sha256"]:
        raise ReconfxError("the network file has changed since the job ran")
    network, flows = case.limited_network, {}
    with suppress(NotRadialError):
        flows["Before"] = evaluate(network, load=case.load)
    flows["After"] = flow_of(network, best)
    save_figure(diagram_of(network, name, best), folder, "diagram")
    save_figure(voltage_profiles({name: flows}), folder, "profile")

"""Minimum-loss reconfiguration of radial distribution networks. The names below are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reconfx.version import __version__

if TYPE_CHECKING:
    from reconfx.analysis.run_set import Results
    from reconfx.api import evaluate, solve
    from reconfx.errors import ReconfxError, UnsupportedError
    from reconfx.formats.load import load_network
    from reconfx.formats.profiles.load import load_profile
    from reconfx.formats.save import save_network
    from reconfx.network.model import Network
    from reconfx.network.profile import Profile
    from reconfx.notebook import compare, load_results, repeat
    from reconfx.planning.plan import switching_plan
    from reconfx.planning.restoration.result import Restoration
    from reconfx.planning.run import Run
    from reconfx.powerflow.batch import batch_losses
    from reconfx.powerflow.flow import Flow
    from reconfx.powerflow.series.losses import series_losses
    from reconfx.problem.problem import Problem
    from reconfx.reports.any_plot import plot
    from reconfx.reports.comparison import Comparison
    from reconfx.restoring import outages, restore
    from reconfx.solvers.base import Solver

__all__ = [
    "Comparison", "Flow", "Network", "Problem", "Profile", "ReconfxError", "Restoration", "Results", "Run", "Solver",
    "UnsupportedError", "__version__", "batch_losses", "compare", "evaluate", "load_network", "load_profile",
    "load_results", "outages", "plot", "repeat", "restore", "save_network", "series_losses", "solve", "switching_plan",
]  # fmt: skip

# Imported on first use, so that `reconfx --help` does not wait for Numba.
_HOMES = {
    "solve": "api",
    "ReconfxError": "errors",
    "UnsupportedError": "errors",
    "load_network": "formats.load",
    "save_network": "formats.save",
    "Network": "network.model",
    "load_profile": "formats.profiles.load",
    "Profile": "network.profile",
    "series_losses": "powerflow.series.losses",
    "batch_losses": "powerflow.batch",
    "Flow": "powerflow.flow",
    "evaluate": "api",
    "Problem": "problem.problem",
    "switching_plan": "planning.plan",
    "Run": "planning.run",
    "Solver": "solvers.base",
    "repeat": "notebook",
    "load_results": "notebook",
    "compare": "notebook",
    "Results": "analysis.run_set",
    "Comparison": "reports.comparison",
    "plot": "reports.any_plot",
    "restore": "restoring",
    "outages": "restoring",
    "Restoration": "planning.restoration.result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'reconfx' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"reconfx.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

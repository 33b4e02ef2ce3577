"""From a name or a class path, and parameters, to a Solver."""

import importlib
import inspect
from collections.abc import Mapping
from typing import Any

from reconfx.checks import check_choice, check_keys
from reconfx.errors import ConfigError, ReconfxError
from reconfx.solvers.base import Solver

# Classes are named, not imported, so that a job loads only the method that it uses.
BUILT_IN = {
    "exchange": "exchange.Exchange",
    "exact": "exact.Exact",
    "exhaustive": "exhaustive.Exhaustive",
    "hs": "hs.HarmonySearch",
    "ihs": "ihs.ImprovedHarmonySearch",
    "ghs": "ghs.GlobalBestHarmonySearch",
    "sghs": "sghs.SelfAdaptiveHarmonySearch",
    "ga": "ga.GeneticAlgorithm",
    "rga": "rga.RefinedGeneticAlgorithm",
    "sa": "sa.SimulatedAnnealing",
    "heuristic": "heuristic.TieHeuristic",
}


def _solver_class(target: str) -> type[Solver]:
    module, _, name = target.rpartition(".")
    try:
        kind = getattr(importlib.import_module(module), name)
    except Exception as error:  # the module is the user's, and may fail in any way
        raise ConfigError(f"algo._target_: cannot load {target} ({type(error).__name__}: {error}).") from None
    if not (isinstance(kind, type) and issubclass(kind, Solver)) or inspect.isabstract(kind):
        raise ConfigError(f"algo._target_: {target} must be a subclass of reconfx.Solver with a search method.")
    return kind


def make_solver(settings: Mapping[str, Any]) -> Solver:
    """Build the method that the `algo` section describes: `name`, a user's `_target_`, and its parameters."""
    parameters = dict(settings)
    name, target = parameters.pop("name", None), parameters.pop("_target_", None)
    if target is None:
        check_choice("algo", name, BUILT_IN)
    kind = _solver_class(str(target or f"reconfx.solvers.{BUILT_IN[name]}"))
    accepted = inspect.signature(kind).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        check_keys("algo", parameters, accepted)
    try:
        return kind(**parameters)
    except ReconfxError:
        raise
    except Exception as error:
        raise ConfigError(f"algo: {kind.__name__} refused its parameters ({type(error).__name__}: {error}).") from None

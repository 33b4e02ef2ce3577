"""States of an OpenDSS circuit, solved by OpenDSS. Each starts from the end of the script, so none affects another."""

import threading
from collections import OrderedDict
from collections.abc import Iterator

from reconfx.formats.opendss import engine
from reconfx.formats.opendss.switching import commands_for
from reconfx.network.model import Network
from reconfx.network.tables import Flags
from reconfx.powerflow.opendss.phases import Phases

__all__ = ["Phases", "solve_day", "solve_phases"]

_VALUES_TO_KEEP = 4_000_000  # nodes and conductors, over all the solutions that are remembered
_LEAST_VALUES = 2000  # that a solution counts for

_recent: OrderedDict[tuple, Phases] = OrderedDict()
_lock = threading.Lock()


def _key(network: Network, closed: Flags, load: float, step: int | None) -> tuple:
    assert network.opendss
    return network.opendss.conductors, closed.tobytes(), float(load), step


def _solve(network: Network, closed: Flags, load: float, steps: range | list[None]) -> Iterator[Phases]:
    circuit = network.opendss
    assert circuit
    commands = commands_for(network, closed, load, is_daily=steps[0] is not None)
    room = _VALUES_TO_KEEP // max(len(circuit.nodes.bus) + 2 * len(circuit.conductors.branch), _LEAST_VALUES)
    answers = engine.ask(circuit.script, "solve", commands, list(circuit.watched.values()), len(steps))
    for readings, step in zip(answers, steps, strict=True):
        phases = Phases.read(network, closed, readings)
        with _lock:
            _recent[_key(network, closed, load, step)] = phases
            while len(_recent) > max(room, 1):
                _recent.popitem(last=False)
        yield phases


def solve_phases(network: Network, closed: Flags, load: float, step: int | None = None) -> Phases:
    """A snapshot, unless the circuit is taken at a step of its day. Any state is solved, also a meshed one."""
    assert network.opendss
    step = network.opendss.step if step is None else step
    if (phases := _recent.get(_key(network, closed, load, step))) is None:
        for phases in _solve(network, closed, load, [None] if step is None else range(step + 1)):  # noqa: B007
            pass
    assert phases
    return phases


def solve_day(network: Network, closed: Flags, load: float) -> Iterator[Phases]:
    """Each step of the daily shapes in turn. Taps and storage carry over from one to the next."""
    assert network.opendss and network.opendss.day
    steps = range(network.opendss.day.steps)
    known = [phases for step in steps if (phases := _recent.get(_key(network, closed, load, step)))]
    return iter(known) if len(known) == len(steps) else _solve(network, closed, load, steps)

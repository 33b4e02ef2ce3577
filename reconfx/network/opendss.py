"""What a Network carries when it was read from an OpenDSS script.

Its tables are then a skeleton, good for ids, topology, limits and the map. Every figure comes from OpenDSS.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconfx.errors import UnsupportedError
from reconfx.network.tables import Flags, Floats, Id, Indices

PHASE_VA = 1e6  # the base of one phase's power, for values in per unit
UNFED = -1


@dataclass(frozen=True, eq=False)
class Script:
    """The commands that passed the guard, and the data files that they read. It needs nothing on disk."""

    name: str  # of the master file
    commands: tuple[str, ...]
    places: tuple[str, ...]  # the file and line of each
    files: Mapping[str, bytes]
    encoding: str = "utf-8"  # of the user's files

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256("\n".join(self.commands).encode())
        for data in self.files.values():
            digest.update(hashlib.sha256(data).digest())
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Nodes:
    """One row for each phase of a bus, such as `671.2`. Neutrals have none."""

    names: tuple[str, ...]
    bus: Indices
    base_v: Floats  # to ground
    source_phase: Indices  # 0, 1 or 2 at a source, and UNFED elsewhere
    needs_feed: Flags  # it is fed in the circuit as it is


@dataclass(frozen=True, eq=False)
class Conductors:
    """One row for each path from a node to a node. Those of an element stand together."""

    branch: Indices  # -1 for a jumper within one bus
    nodes: Indices  # [conductor, from or to end]
    readings: Indices  # likewise: its place among the engine's currents
    conducts: Flags  # when its branch is closed
    element: Indices  # its place among the engine's losses
    admittance_pu: NDArray[np.complex128]  # [conductor, the first three conductors of its element]
    is_regulated: Flags
    holds: Flags  # false if a fuse or its like opens it even in the circuit as it is


@dataclass(frozen=True)
class Day:
    """How the circuit's daily shapes are stepped through."""

    steps: int
    step_s: int
    is_actual: bool = False  # a shape is in kW, and so takes no load factor
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class OpenDssCircuit:
    script: Script
    nodes: Nodes
    conductors: Conductors
    banks: Indices  # for each bus, the first of those between which the phases take separate ways; mostly itself
    aliases: Mapping[str, Id]  # the branch that a line's name stands for, in lower case
    switching: Mapping[int, tuple[str, ...]]  # by switchable branch: the commands that change its state
    settings: tuple[str, ...]  # the commands that come before any switching
    restoring: tuple[str, ...]  # those that put the controls back where they were, after a change of mode
    leaves_snapshot: bool  # the user's own run of the script ends in another mode, or with the controls elsewhere
    watched: Mapping[int, tuple[str, int]]  # by conductor that a control can open: its element, and its number there
    load_mult: float  # the script's own
    load_laws: Floats  # [bus, 2]: its loads go with this power of the voltage, and are impedances below this voltage
    solve_s: float  # what one state costs
    day: Day | None = None  # if it has daily shapes
    step: int | None = None  # the step of that day at which it is taken, in place of a snapshot

    def branch_id(self, name: object) -> object:
        """A line is also known in any letter case, and with its class in front."""
        text = str(name).strip().lower()
        return self.aliases.get(text, self.aliases.get(f"line.{text}", name))

    def conducting(self, closed: Flags) -> Flags:
        return self.conductors.conducts & np.append(closed, True)[self.conductors.branch]

    def unfed(self, closed: Flags) -> Flags:
        """The nodes that are fed in the circuit as it is, and not in this state."""
        return self.nodes.needs_feed & (self.phases(self.conducting(closed)) == UNFED)

    def phases(self, conducting: Flags) -> Indices:
        return traced_phases(self.nodes.source_phase, self.conductors.nodes[conducting])


def traced_phases(source_phase: Indices, links: Indices) -> Indices:
    """For each node, the phase of the source that these pairs of nodes join it to, or UNFED.

    Voltages cannot tell: a phase that is cut off is still live through any load or winding between phases.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    root, sources = len(source_phase), np.flatnonzero(source_phase != UNFED)
    ends = np.vstack([links, np.column_stack([sources, np.full(len(sources), root)])]).astype(np.int32)
    graph = csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (root + 1,) * 2)
    above = breadth_first_order(graph, root, directed=False)[1][:root]
    top = np.where((above < 0) | (above == root), np.arange(root), above)
    while not np.array_equal(higher := top[top], top):
        top = higher
    return source_phase[top]


def refuse_circuit(network: Any, what: str, instead: str = "") -> None:
    """For all that works on balanced tables only."""
    if network.opendss is not None:
        raise UnsupportedError(
            f"{what} is not supported for an OpenDSS circuit, which {network.name} is. {instead}".rstrip()
        )

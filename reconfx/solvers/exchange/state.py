"""The working memory of the exchange search.

The tree is held by parent pointers. A feeder is everything behind one edge that leaves a source, and is known by
that edge. Sources hold their voltage, so feeders are solved apart from one another.
"""

import numpy as np

from reconfx.compiled.bundle import Bundle
from reconfx.compiled.jit import Array, record
from reconfx.network.model import Network
from reconfx.powerflow.grid import grid_of, per_network
from reconfx.problem.problem import Problem

NONE = -1
STRICT, HARMLESS = range(2)  # the aims: to meet the limits, or to find the best answer that does not
JOURNAL_MARGIN = 64
_REMEMBERED_STATES = 4096
_MOST_PHANTOMS = 64

NODE = record(
    current="c16",  # power over voltage in the edge to the parent: exact at the last power flow, then modelled
    r="f8", parent="i4", edge="i4", mark="i8", place="i4", switchable="?",
    changed_in="i8",  # the last kick that changed its current
    vm="f8", loading="f8",
)  # fmt: skip
EDGE = record(
    tie="i4",  # its place among the open edges, or NONE; the rest describes the feeder that it heads
    first_end="i4", dirty="?", touched_at="i8", committed_at="i8", visited_in="i8",
    violation="f8", harm="f8", objective="f8", loss="f8",
)  # fmt: skip
TIE = record(active="?", frozen="?", one_feeder="i4", other_feeder="i4", settled_at="i8", polished_at="i8")
DIRTY = record(edge="i8", first="u8", last="u8", violation="f8", harm="f8", objective="f8", loss="f8")
CANDIDATE = record(node="i4", near="i4", change="f8", doubt="f8")
MOVE = record(tie="i4", unit="i4", near="i4", node="i4", size="f8")
STATUS = record(
    mark="i8", clock="i8", kick="i8", commits="i8", switchings="i8", fingerprint="u8",
    dirty="i8", activated="i8", active="i8", moves="i8", path="i8", phantoms="i8",  # lengths of the lists
    violating="i8", violation="f8", harm="f8", objective="f8", loss="f8",  # sums over the feeders, as last committed
    rank_violation="f8", rank_objective="f8",  # how that state ranks
    trial_violation="f8", trial_objective="f8",  # and the one last probed
    aim="i8", lowest_refused="f8",  # the lowest objective that a kick found beyond a feeder's limits
    modelled="f8", stake="f8",  # since the kick: the modelled change, and the loss where it was made
    loop_loss="f8", loop_changed="?",  # of the loop last scanned
    frozen_unit="i8",
)  # fmt: skip
PHANTOM = record(current="c16", node="i8")
PATH_SUM = record(drop="c16", r="f8")


class Work(Bundle):
    status: Array
    nodes: Array
    edges: Array
    adjacency_start: Array
    adjacency: Array  # rows of edge and neighbour
    ties: Array
    next_end: Array  # links the tie ends (2 x tie + side) that lie on one feeder
    active: Array  # the ties in play since the kick
    dirty: Array  # the feeders changed since the last commit
    path: Array
    candidates: Array
    journal: Array
    phantoms: Array
    seen: Array
    dice: Array


class Sizing(Bundle):
    playing: Array  # the units in play
    hessian: Array
    factor: Array
    vectors: Array
    rows: Array  # linear constraints: coefficients, then the bound, and two columns of scratch
    slopes: Array  # [node, unit]: how the voltage and the loading respond to a size
    path_sums: Array


@per_network
def _adjacency(network: Network) -> tuple[Array, Array]:
    edges = grid_of(network).edges
    here, there = np.r_[edges["start"], edges["end"]], np.r_[edges["end"], edges["start"]]
    order = np.argsort(here, kind="stable")
    start = np.r_[0, np.cumsum(np.bincount(here, minlength=len(network.buses)))]
    return start.astype(np.int32), np.column_stack([order % len(edges), there[order]]).astype(np.int32)


def build_work(problem: Problem, dice: Array, aim: int) -> Work:
    count, open_edges = len(problem.network.buses), problem.arena.open_edges[0]
    nodes, edges = np.zeros(count, NODE), np.zeros(len(problem.arena.circuit.edges), EDGE)
    nodes["parent"] = nodes["edge"] = edges["tie"] = edges["first_end"] = NONE
    nodes["vm"] = 1.0
    edges["tie"][open_edges] = np.arange(len(open_edges))
    status = np.zeros(1, STATUS)
    status["frozen_unit"], status["aim"], status["lowest_refused"] = NONE, aim, np.inf
    start, adjacency = _adjacency(problem.network)
    sources = np.flatnonzero(problem.network.buses.is_source)
    units = problem.units.count
    return Work(
        status, nodes, edges, start, adjacency,
        ties=np.zeros(len(open_edges), TIE),
        next_end=np.full(2 * len(open_edges), NONE, dtype=np.int32),
        active=np.empty(len(open_edges), dtype=np.int32),
        dirty=np.empty((start[sources + 1] - start[sources]).sum(), DIRTY),
        path=np.empty(count, dtype=np.int32),
        candidates=np.empty(count, CANDIDATE),
        journal=np.empty(32 * len(open_edges) + 256 * units + 4096, MOVE),
        phantoms=np.empty(_MOST_PHANTOMS, PHANTOM),
        seen=np.zeros(_REMEMBERED_STATES, dtype=np.uint64),
        dice=dice,
    )  # fmt: skip


def build_sizing(problem: Problem) -> Sizing:
    units, count, options = problem.units.count, len(problem.network.buses), problem.arena.circuit.options[0]
    watched = (
        count if units and not problem.units.step and (options["has_limits"] or options["deviation_weight"]) else 0
    )
    return Sizing(
        playing=np.zeros(units, dtype=np.int32),
        hessian=np.zeros((units, units)),
        factor=np.zeros((units, units)),
        vectors=np.zeros((4, units)),
        rows=np.zeros((2 * units + 1 + 3 * watched, units + 3)),
        slopes=np.zeros((watched, units, 2)),
        path_sums=np.zeros(count if problem.free_sites else 0, PATH_SUM),
    )

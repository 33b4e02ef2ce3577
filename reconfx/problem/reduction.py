"""A few weighted steps that stand for many.

The loss is close to a quadratic in the demand, so its mean is fixed by the demand's mean and covariance. The steps
are grouped by the flows that they cause. The groups' means keep the skew, but lack the variance within each group,
which stretching them puts back.
"""

import numpy as np

from reconfx.network import topology
from reconfx.network.demand import Demand
from reconfx.network.model import Network
from reconfx.network.tables import Floats, Indices
from reconfx.powerflow.grid import per_unit_branches

_SKETCHES = 64  # random combinations of the branches' flows; as many directions can be told apart
_DIRECTIONS_TO_GROUP_BY = 8
_LEAST_VARIANCE = 1e-12  # of the largest


def _sketch(network: Network, demand: Demand) -> Floats:
    """[shape, sketch], such that distances between steps are those between their flows, weighted by resistance."""
    forest, resistance = (
        topology.grow_forest(network, topology.nearest_tree(network)),
        per_unit_branches(network).impedance.real,
    )
    draws = np.random.default_rng(0).standard_normal((len(network.buses), 2, _SKETCHES))
    on_way_up = np.zeros_like(draws)
    for bus in forest.order:
        if forest.parent[bus] >= 0:
            on_way_up[bus] = on_way_up[forest.parent[bus]] + abs(resistance[forest.branch[bus]]) ** 0.5 * draws[bus]
    sketch, active, reactive = np.zeros((demand.factors.shape[1], _SKETCHES)), *on_way_up[demand.bus].swapaxes(0, 1)
    np.add.at(sketch, demand.shape, demand.kva.real[:, None] * active + demand.kva.imag[:, None] * reactive)
    return sketch


def _scores(network: Network, demand: Demand, weights: Floats) -> tuple[Floats, Floats]:
    """The steps' principal components, each of variance 1, and the spread of the flows along each."""
    sketched = demand.factors @ _sketch(network, demand)
    sketched -= weights @ sketched
    variances, directions = np.linalg.eigh(sketched.T @ (weights[:, None] * sketched))
    kept = np.flatnonzero(variances > max(_LEAST_VARIANCE * variances[-1], 1e-12))[::-1]
    return sketched @ (directions[:, kept] / np.sqrt(variances[kept])), np.sqrt(variances[kept])


def _groups(points: Floats, weights: Floats, count: int) -> list[Indices]:
    """Halve the group with the most variance, across its main direction, until there are enough."""

    def described(steps: Indices) -> tuple[float, Indices, Indices]:
        centred = points[steps] - np.average(points[steps], axis=0, weights=weights[steps])
        variances, directions = np.linalg.eigh(centred.T @ (weights[steps, None] * centred))
        is_above = centred @ directions[:, -1] > 0
        return (variances.sum() if is_above.any() and not is_above.all() else 0.0), steps, is_above

    if not points.shape[1]:
        return [np.flatnonzero(weights)]
    groups = [described(np.flatnonzero(weights))]
    while len(groups) < count and groups[-1][0] > 0:
        _, steps, is_above = groups.pop()
        groups = sorted([*groups, described(steps[is_above]), described(steps[~is_above])], key=lambda group: group[0])
    return [steps for _, steps, _ in groups]


def grouped(network: Network, demand: Demand, weights: Floats, count: int) -> list[Indices]:
    """The steps of at most `count` groups with like flows. A step of no weight is in none."""
    scores, spreads = _scores(network, demand, weights)
    return _groups((scores * spreads)[:, :_DIRECTIONS_TO_GROUP_BY], weights, count)


def reduced(network: Network, demand: Demand, weights: Floats, count: int, stretches: bool) -> tuple[Floats, Floats]:
    """The factors and the weights of at most `count` steps: the groups' means, stretched or as they are."""
    scores, spreads = _scores(network, demand, weights)
    count = min(count, 4 + 2 * len(spreads)) if stretches else count  # few shapes need few steps
    groups = _groups((scores * spreads)[:, :_DIRECTIONS_TO_GROUP_BY], weights, count)
    shares = np.array([weights[steps].sum() for steps in groups])

    def means(values: Floats) -> Floats:
        return np.array([weights[steps] @ values[steps] for steps in groups]) / shares[:, None]

    if not stretches or len(groups) == 1:
        return means(demand.factors), shares
    scores, spreads, roots = scores[:, : len(groups) - 1], spreads[: len(groups) - 1], np.sqrt(shares)[:, None]
    of_no_mean = np.linalg.svd(roots)[0][:, 1:]
    left, _, right = np.linalg.svd(of_no_mean.T @ (roots * means(scores) * spreads**2), full_matrices=False)
    nearest_of_variance_1 = of_no_mean @ left @ right / roots
    return weights @ demand.factors + nearest_of_variance_1 @ ((scores.T * weights) @ demand.factors), shares

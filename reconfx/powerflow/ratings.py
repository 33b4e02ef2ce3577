"""The ratings of the branches, as rows that compiled code can check.

A row is one rated end of one branch. The power that enters the branch there is `share` times the power that enters
the series impedance of its edge, plus `shunt` times the squared voltage of the bus. That is exact for each branch
of a parallel group too, circulating current included.
"""

import numpy as np

from reconfx.compiled.jit import Array, record
from reconfx.network.tables import Branches, Indices

# A limit is infinite where there is none, and is the share `usable` of the rating.
RATING = record(share="c16", shunt="c16", max_current="f8", max_power="f8", usable="f8", at_end="?")


def _power_terms(branches: Branches, impedance: Array, half_shunt: Array, groups: list[list[int]]) -> Array:
    """Rows [branch, from or to end] without their limits."""
    rows = np.zeros((len(branches), 2), RATING)
    through_tap = np.column_stack([branches.tap**-2, np.ones(len(branches))])
    share, shunt = np.ones(len(branches), dtype=complex), half_shunt[:, None] * through_tap
    rows["at_end"] = False, True
    for group in groups:
        lead, ideal = group[0], impedance[group] == 0
        at_end = rows["at_end"][group] ^ (branches.from_bus[group] != branches.from_bus[lead])[:, None]
        rows["at_end"][group] = at_end
        if ideal.any():
            share[group] = ideal / ideal.sum()
            continue
        mutual = 1 / (impedance[group] * branches.tap[group])
        share[group] = mutual / mutual.sum()
        in_edge = mutual[:, None] * np.where(at_end, branches.tap[lead], 1 / branches.tap[lead])
        shunt[group] += through_tap[group] / impedance[group, None] - in_edge
    rows["share"], rows["shunt"] = share.conjugate()[:, None], shunt.conjugate()
    return rows


def rating_rows(
    branches: Branches, impedance: Array, half_shunt: Array, groups: list[list[int]], bus_base_a: Array, base_kva: float
) -> tuple[Array, Indices]:
    """The rows that have a limit, and the branch of each."""
    rows, usable = _power_terms(branches, impedance, half_shunt, groups), branches.max_loading_percent[:, None] / 100
    at_to = branches.max_current_a / bus_base_a[branches.to_bus]
    at_from = branches.max_from_current_a / bus_base_a[branches.from_bus]
    at_from = np.where(np.isnan(at_from), at_to / branches.tap, at_from)
    rows["max_current"] = np.fmin(usable * np.column_stack([at_from, at_to]), np.inf)
    rows["max_power"] = np.fmin(usable * branches.max_kva[:, None] / base_kva, np.inf)
    rows["usable"] = usable
    rated = np.isfinite(rows["max_current"]) | np.isfinite(rows["max_power"])
    return rows[rated], np.nonzero(rated)[0]

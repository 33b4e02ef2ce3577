"""Random days for small networks, and their optima by brute force. One plain power flow stands for each step."""

from dataclasses import replace

import numpy as np
import oracle

import reconfx
from reconfx.network.profile import Profile

SHAPES = ("homes", "works", "sun")


def with_shapes(network, seed):
    """Each bus follows one of two shapes, and a third of them have a solar plant."""
    rng, buses = np.random.default_rng(seed), network.buses
    plants_kw = rng.uniform(1, 4, len(buses)) * buses.p_kw.mean() * (rng.random(len(buses)) < 1 / 3) * ~buses.is_source
    shaped = replace(
        buses, profile=rng.choice(SHAPES[:2], len(buses)).tolist(), gen_kw=plants_kw, gen_profile=["sun"] * len(buses)
    )
    return replace(network, buses=shaped)


def random_day(steps, seed, even=False):
    rng = np.random.default_rng(seed)
    factors = rng.uniform(0.1, 1.3, (steps, 3)) * [1, 1, 0] + rng.uniform(-1, 1.5, (steps, 1)).clip(0) * [0, 0, 1]
    hours = np.ones(steps) if even else rng.choice([0.25, 1.0, 3.0], steps)
    return Profile("day", SHAPES, factors, hours, [f"step {step}" for step in range(steps)])


def at_step(network, profile, step):
    buses, factor = network.buses, dict(zip(SHAPES, profile.factors[step], strict=True))
    load, sun = np.array([factor[shape] for shape in buses.profile]), factor["sun"]
    scaled = replace(
        buses,
        p_kw=buses.p_kw * load,
        q_kvar=buses.q_kvar * load,
        gen_kw=buses.gen_kw * sun,
        gen_kvar=buses.gen_kvar * sun,
    )
    return replace(network, buses=scaled)


def tables(network, profile):
    """All radial states, and [state, step] of their loss in kW and their lowest voltage away from the sources."""
    states, levels = oracle.radial_sets(network), [at_step(network, profile, step) for step in range(len(profile))]
    flows = [[reconfx.evaluate(level, state) for level in levels] for state in states]
    lowest_pu = [[flow.vm_pu[~network.buses.is_source].min() for flow in row] for row in flows]
    return states, np.array([[flow.loss_kw for flow in row] for row in flows]), np.array(lowest_pu)


def best_schedule_kwh(states, costs_kwh, start, price_kwh, most=None):
    """Dynamic programming over every state and every count of switchings."""
    apart = np.array([[len(set(one) ^ set(other)) for other in states] for one in states])
    first = np.array([len(set(one) ^ set(start)) for one in states])
    counts = np.arange((0 if most is None else most) + 1)
    spent = (lambda switchings: 0 * switchings) if most is None else (lambda switchings: switchings)
    best = np.where(spent(first) <= counts[:, None], price_kwh * first + costs_kwh[:, 0], np.inf)
    for costs in costs_kwh.T[1:]:
        before = counts[:, None, None] - spent(apart)  # [count, from, to]
        arriving = np.where(before >= 0, best[before.clip(0), np.arange(len(states))[:, None]], np.inf)
        best = (arriving + price_kwh * apart).min(axis=1) + costs
    return best[-1].min()

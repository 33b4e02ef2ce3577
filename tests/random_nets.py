"""Seeded pandapower nets with taps, phase shifts, couplers and spare cables."""

import numpy as np
import pandapower as pp


def _cable(net, rng, start, end, closed=True):
    line = pp.create_line_from_parameters(
        net, start, end, rng.uniform(0.5, 4), rng.uniform(0.15, 0.5), rng.uniform(0.1, 0.35), rng.uniform(10, 300),
        rng.uniform(0.12, 0.3), name=f"cable {start}-{end}", index=3 * len(net.line) + 2,
    )  # fmt: skip
    ends = [start, end][:: rng.choice([1, -1])][: rng.integers(1, 3)]
    for number, bus in enumerate(ends):
        is_closed = closed or bool(number and rng.random() < 0.5)
        rating_ka = rng.uniform(0.1, 0.3) if rng.random() < 0.15 else np.nan
        pp.create_switch(net, bus, line, "l", is_closed, name=f"S{len(net.switch)}", in_ka=rating_ka)


def _substation(net, rng, upper, shift_deg):
    busbar = pp.create_bus(net, 20.0)
    pp.create_transformer_from_parameters(
        net, upper, busbar, rng.uniform(5, 12), 110, rng.choice([20, 21]), 0.4, rng.uniform(8, 12), 8, 0.15, shift_deg,
        tap_side=rng.choice(["hv", "lv"]), tap_neutral=0, tap_min=-3, tap_max=3, tap_step_percent=1.25,
        tap_pos=int(rng.integers(-2, 3)), tap_changer_type="Ratio",
    )  # fmt: skip
    return busbar


def _feeder(net, rng, bus):
    buses = []
    for _ in range(rng.integers(2, 5)):
        buses.append(pp.create_bus(net, 20.0))
        if rng.random() < 0.15:
            pp.create_switch(net, bus, buses[-1], "b", name="coupler")
        else:
            _cable(net, rng, bus, buses[-1])
        pp.create_load(net, buses[-1], p_mw := rng.uniform(0.1, 1.3), p_mw * rng.uniform(0.1, 0.5))
        if rng.random() < 0.15:
            pp.create_sgen(net, buses[-1], rng.uniform(0.2, 1.5))
        bus = rng.choice(buses[-2:])
    return buses


def random_net(seed):
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    uppers = [pp.create_bus(net, 110.0) for _ in range(rng.integers(1, 3))]
    for number, bus in enumerate(uppers):
        pp.create_ext_grid(net, bus, rng.uniform(1, 1.02), number * rng.choice([0, 1.5]))
    busbars = [
        _substation(net, rng, uppers[0], 150),
        _substation(net, rng, uppers[-1], rng.choice([150, 150, 152, 180])),
    ]
    feeders = [_feeder(net, rng, busbar) for busbar in (*busbars, busbars[0])]
    for number in range(rng.integers(2, 5)):
        start, end = (rng.choice(feeders[(number + step) % 3]) for step in (0, 1))
        kind = rng.choice(["cable", "coupler", "spare"], p=[0.55, 0.2, 0.25])
        if kind == "coupler":
            pp.create_switch(net, start, end, "b", False, z_ohm=0.05)
        elif kind == "spare":
            joint = pp.create_bus(net, 20.0)
            _cable(net, rng, start, joint, closed=False)
            _cable(net, rng, joint, end, closed=False)
        else:
            _cable(net, rng, start, end, closed=seed % 5 == 4 and number == 0 and net.trafo.shift_degree[1] < 160)
    if seed % 3 == 2:  # enough for the limits to bind, or to be out of reach
        net.load[["p_mw", "q_mvar"]] *= 2
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.07
    return net

"""Small made-up OpenDSS circuits, and OpenDSS used directly on them, which gives the expected values."""

import itertools
import math
import re
from pathlib import Path

import numpy as np

HEAD = """Clear
New Circuit.test bus1=s basekv=12.47 pu=1.0 r1=0 x1=0.001 r0=0 x0=0.001
New Linecode.three nphases=3 units=km rmatrix=[0.5|0.12 0.52|0.12 0.11 0.5] xmatrix=[0.7|0.3 0.7|0.25 0.3 0.7]
New Linecode.one nphases=1 units=km rmatrix=[0.8] xmatrix=[0.8]
"""
TAIL = "Set voltagebases=[12.47 4.16 0.48 0.208]\nCalcVoltageBases\nSet tolerance=1e-8\n"


def line(name, start, end, km=1.0, more=""):
    code = "one phases=1" if re.fullmatch(r"[^.]+\.\d", start) else "three"
    return f"New Line.{name} bus1={start} bus2={end} linecode={code} length={km} units=km {more}\n"


def switch(name, start, end, more=""):
    phases = start.count(".") or 3
    return f"New Line.{name} bus1={start} bus2={end} phases={phases} switch=yes {more}\n"


def loads(bus, *kw, more=""):
    """One for each phase in turn."""
    return "".join(
        f"New Load.{bus}_{phase} bus1={bus}.{phase} phases=1 kv=7.2 kw={own} pf=0.92 {more}\n"
        for phase, own in enumerate(kw, 1)
        if own
    )


# A long, heavy feeder (a1 to a3) and a short one (b1, b2). Its tie is `tie`, and `sa` and `sb` cut the long one.
TWO_FEEDERS = (
    line("a1", "s", "a1", 4) + switch("sa", "a1", "a1x") + line("a2", "a1x", "a2", 2) + switch("sb", "a2", "a2x")
    + line("a3", "a2x", "a3", 1) + line("b1", "s", "b1", 1) + line("b2", "b1", "b2", 1) + switch("tie", "b2", "a3")
    + loads("a1", 300, 200, 250) + loads("a2", 100, 400, 150) + loads("a3", 500, 100, 200) + loads("b2", 50, 90, 70)
)  # fmt: skip
OPEN_TIE = "Open Line.tie 1\n"


def regulator(name, start, end, more=""):
    return (
        f"New Transformer.{name} phases=1 buses=[{start} {end}] kvs=[7.2 7.2] kvas=[3000 3000] xhl=0.01 %loadloss=.01\n"
        f"New RegControl.{name} transformer={name} winding=2 vreg=122 band=2 ptratio=60 {more}\n"
    )


def centre_tap(name, primary, kw=(8, 4)):
    return (
        f"New Transformer.{name} phases=1 windings=3 buses=[{primary} {name}.1.0 {name}.0.2] kvs=[7.2 0.12 0.12]\n"
        "~ kvas=[25 25 25] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4 %noloadloss=0.2\n"
        f"New Line.{name}_drop bus1={name}.1.2 bus2={name}_house.1.2 phases=2 r1=0.02 r0=0.03 x1=0.01 x0=0.01\n"
        + "".join(
            f"New Load.{name}_{leg} bus1={name}_house.{leg} phases=1 kv=0.12 kw={own}\n"
            for leg, own in enumerate(kw, 1)
        )
    )


def write(body=TWO_FEEDERS + OPEN_TIE, tail="", name="feeder.dss"):
    path = Path(name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEAD + body + TAIL + tail, encoding="utf-8")
    return path


def random_circuit(seed, buses=9, ties=2, regulated=False):
    """Every line may change. Some are single-phase, and the loads follow several models."""
    rng, body, phases = np.random.default_rng(seed), "", {0: (1, 2, 3)}

    def joined(name, start, end, own):
        ends = [("s" if not bus else f"n{bus}") + (f".{own[0]}" if len(own) == 1 else "") for bus in (start, end)]
        return line(name, *ends, round(rng.uniform(0.3, 2.0), 2))

    for bus in range(1, buses):
        parent = 0 if bus < 3 else int(rng.integers(max(bus - 3, 1), bus))
        phases[bus] = (int(rng.choice(phases[parent])),) if bus > 3 and rng.random() < 0.2 else phases[parent]
        if regulated and bus == 1:
            body += line("l1", "s", "r1", 1.5) + "".join(regulator(f"r{k}", f"r1.{k}", f"n1.{k}") for k in (1, 2, 3))
        else:
            body += joined(f"l{bus}", parent, bus, phases[bus])
        kw = [int(rng.integers(0, 2400 // buses)) * (phase in phases[bus]) for phase in (1, 2, 3)]
        body += loads(f"n{bus}", *kw, more=f"model={rng.choice([1, 1, 2, 5])}")
    pairs = [pair for pair in itertools.combinations(range(1, buses), 2) if {*phases[pair[0]]} & {*phases[pair[1]]}]
    for number, choice in enumerate(rng.choice(len(pairs), ties, replace=False)):
        start, end = pairs[choice]
        body += joined(f"t{number}", start, end, sorted({*phases[start]} & {*phases[end]}))
        body += [f"Open Line.t{number} 1\n", f"Open Line.t{number} 2\n", f"Line.t{number}.enabled=no\n"][
            rng.integers(3)
        ]
    return body


def balanced_twin(network):
    """A built-in system as a script."""
    buses, branches, kv = network.buses, network.branches, network.buses.base_kv[0]
    lines = [f"New Circuit.twin bus1={buses.ids[0]} basekv={kv} r1=0 x1=1e-6 r0=0 x0=1e-6"]
    for name, r, x in zip(branches.ids, branches.r_ohm, branches.x_ohm, strict=True):
        start, end = network.ends(name)
        lines.append(f"New Line.{name} bus1={start} bus2={end} r1={r} r0={r} x1={x} x0={x} c1=0 c0=0 length=1")
    for bus, kw, kvar in zip(buses.ids[1:], buses.p_kw[1:], buses.q_kvar[1:], strict=True):
        lines.append(f"New Load.{bus} bus1={bus} kv={kv} kw={kw} kvar={kvar} vminpu=0.5")
    lines += [f"Open Line.{name} 1" for name in network.open]
    return "\n".join([*lines, f"Set voltagebases=[{kv}] tolerance=1e-9", "CalcVoltageBases\n"])


def run_directly(*scripts, then=()):
    """OpenDSS in this process, after these files and commands."""
    from opendssdirect import dss

    dss.Basic.AllowChangeDir(False)
    dss.Basic.AllowEditor(False)
    for command in ("clear", *(f'redirect "{Path(script).absolute()}"' for script in scripts), *then):
        dss.Text.Command(command)
    return dss


def solved_directly(script, *commands):
    return run_directly(script, then=["set maxiterations=100 maxcontroliter=100", *commands, "solve"])


def loss_kw(dss):
    return dss.Circuit.Losses()[0] / 1000


def voltages(dss):
    return dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))


def enumerate_directly(script, ties):
    """The loss and lowest voltage of each choice of as many open lines as there are ties that leaves all live.

    With loads from phase to earth only, the voltages tell: one line too few open would cut off a bus elsewhere.
    """
    dss = solved_directly(script)
    live, found = [node for node, pu in voltages(dss).items() if pu > 0.5], {}
    for opened in itertools.combinations(dss.Lines.AllNames(), len(ties)):
        closing = (f"{verb} line.{tie} {end}" for tie in {*ties} - {*opened} for verb, end in _CLOSING)
        try:
            dss = solved_directly(script, *closing, *(f"open line.{name} 1" for name in opened if name not in ties))
        except dss.DSSException:
            continue
        at = voltages(dss)
        lowest = min(at.get(node, 0.0) for node in live)
        if dss.Solution.Converged() and lowest > 0.5 and math.isfinite(loss_kw(dss)):
            found[frozenset(opened)] = loss_kw(dss), lowest
    return found


_CLOSING = (("enable", ""), ("close", 1), ("close", 2))

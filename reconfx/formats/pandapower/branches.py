"""Lines, transformers and couplers as branches, by the models of pandapower's `runpp`."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from reconfx.errors import NetworkError
from reconfx.formats.pandapower.tables import Net, Row
from reconfx.network.tables import LIVE_ENDS, Id

NO_RATING_KA = 99999.0  # what pandapower's own converters write for a line without one
_SWITCH_R_OVER_X = 2.0


@dataclass
class Branch:
    id: Id
    from_bus: int
    to_bus: int
    impedance_ohm: complex = 0j
    admittance_us: complex = 0j
    max_current_a: float = math.nan
    closed: bool = True
    switchable: bool = False
    live_end: int = 0
    tap: float = 1.0
    shift_deg: float = 0.0
    transformer: bool = False


def bus_of(row: Row, column: str, base_kv: Mapping[int, float]) -> int:
    if (bus := row.number(column)) not in base_kv:
        raise NetworkError(f"{row}: {column} is {bus:g}, which is not in the bus table.")
    return int(bus)


def switches_by_element(net: Net, kind: str) -> dict[int, list[Row]]:
    found = defaultdict(list)
    for switch in net["switch"]:
        if switch.get("et") == kind:
            found[int(switch.number("element"))].append(switch)
    return found


def switch_to_open(switches: list[Row], to_bus: float) -> Row:
    """One open switch is enough to open a line: the one at its to end, if it has one there."""
    return next((switch for switch in switches if switch.get("bus") == to_bus), switches[0])


def _set_state(branch: Branch, row: Row, switches: list[Row]) -> None:
    for switch in switches:
        if switch.number("bus") not in (branch.from_bus, branch.to_bus):
            raise NetworkError(f"{switch}: is at bus {switch.number('bus'):g}, which is not an end of {row}.")
    cut_at = {switch.number("bus") for switch in switches if not switch.flag("closed", True)}
    branch.closed = row.in_service and not cut_at
    if row.in_service and switches:
        cut_at = cut_at or {switch_to_open(switches, branch.to_bus).number("bus")}
        branch.live_end = 0 if len(cut_at) > 1 else LIVE_ENDS.index("from" if branch.to_bus in cut_at else "to")


def _derating(row: Row) -> float:
    return row.positive("df", 1.0) * row.positive("parallel", 1.0) * (row.number("max_loading_percent", 0) or 100) / 100


def _line(row: Row, base_kv: Mapping[int, float], frequency_hz: float) -> Branch:
    start, end = bus_of(row, "from_bus", base_kv), bus_of(row, "to_bus", base_kv)
    length_km, circuits = row.number("length_km"), row.positive("parallel", 1.0)
    for column in ("length_km", "r_ohm_per_km"):
        if row.number(column) < 0:
            raise NetworkError(f"{row}: {column} is {row.number(column):g}, but cannot be negative.")
    ohm_per_km = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km"))
    us_per_km = complex(row.number("g_us_per_km", 0.0), 2e-3 * math.pi * frequency_hz * row.number("c_nf_per_km"))
    is_rated = row.get("max_i_ka") not in (math.inf, NO_RATING_KA)
    rating_a = 1000 * row.number("max_i_ka", 0.0) * _derating(row) if is_rated else 0.0
    rebase = (base_kv[end] / base_kv[start]) ** 2  # pandapower takes a line's per unit from its from bus
    return Branch(
        row.index, start, end, ohm_per_km * length_km / circuits * rebase, us_per_km * length_km * circuits / rebase,
        rating_a or math.nan,
    )  # fmt: skip


def _tapped(row: Row) -> tuple[float, float, float]:
    """The rated voltages of both windings at the present tap positions, and the phase shift."""
    kv, shift_deg = {side: row.positive(f"vn_{side}_kv") for side in ("hv", "lv")}, row.number("shift_degree", 0.0)
    for tap in ("tap", "tap2"):
        kind, side = row.get(f"{tap}_changer_type"), row.get(f"{tap}_side")
        if f"{tap}_changer_type" not in row.cells:  # before pandapower 3
            kind = "Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio"
        steps = row.number(f"{tap}_pos", math.nan) - row.number(f"{tap}_neutral", math.nan)
        if side not in ("hv", "lv") or math.isnan(steps):
            continue
        share, angle_deg = row.number(f"{tap}_step_percent", 0.0) / 100, row.number(f"{tap}_step_degree", 0.0)
        sign = 1 if side == "hv" else -1
        if kind == "Ideal":
            shift_deg += sign * (steps * angle_deg or 2 * math.degrees(math.asin(max(min(steps * share / 2, 1), -1))))
        elif kind in ("Ratio", "Symmetrical"):
            ratio = 1 + cmath.rect(steps * share, math.radians(angle_deg))
            kv[side], shift_deg = kv[side] * abs(ratio), shift_deg + sign * math.degrees(cmath.phase(ratio))
    if not kv["hv"] * kv["lv"]:
        raise NetworkError(f"{row}: its tap position leaves a winding with no turns.")
    return kv["hv"], kv["lv"], shift_deg


def _transformer(row: Row, base_kv: Mapping[int, float], is_t_model: bool) -> Branch:
    start, end = bus_of(row, "hv_bus", base_kv), bus_of(row, "lv_bus", base_kv)
    hv_kv, lv_kv, shift_deg = _tapped(row)
    rated_mva, units = row.positive("sn_mva"), row.positive("parallel", 1.0)
    z_pu, r_pu, iron_mw = row.number("vk_percent") / 100, row.number("vkr_percent") / 100, row.number("pfe_kw") / 1000
    if not 0 <= r_pu <= abs(z_pu):
        raise NetworkError(f"{row}: vkr_percent is {100 * r_pu:g}, but must be from 0 to vk_percent.")
    ohm = complex(r_pu, math.copysign(math.sqrt(z_pu**2 - r_pu**2), z_pu)) * lv_kv**2 / rated_mva / units
    magnetising_mvar = math.sqrt(max((row.number("i0_percent") / 100 * rated_mva) ** 2 - iron_mw**2, 0))
    siemens = complex(iron_mw, -magnetising_mvar) / lv_kv**2 * units
    t_to_pi = 1 + ohm * siemens / 4 if is_t_model else 1
    admittance_us = 1e6 * siemens / t_to_pi
    return Branch(
        f"trafo {row.index}", start, end, ohm * t_to_pi, admittance_us,
        max_current_a=1000 * rated_mva / (math.sqrt(3) * row.number("vn_lv_kv")) * _derating(row),
        tap=hv_kv / lv_kv * base_kv[end] / base_kv[start], shift_deg=shift_deg, transformer=True,
    )  # fmt: skip


def _coupler(row: Row, base_kv: Mapping[int, float]) -> Branch:
    start, end = bus_of(row, "bus", base_kv), bus_of(row, "element", base_kv)
    ohm = cmath.rect(row.number("z_ohm", 0.0), math.atan2(1, _SWITCH_R_OVER_X)) * (base_kv[end] / base_kv[start]) ** 2
    rating_a = 1000 * row.number("in_ka", 0.0) or math.nan
    return Branch(f"switch {row.index}", start, end, ohm, 0j, rating_a, row.flag("closed", True), switchable=True)


def read_branches(net: Net, base_kv: Mapping[int, float], is_t_model: bool) -> list[Branch]:
    frequency_hz = Row("net", 0, net.settings).positive("f_hz", 50.0)
    branches = []
    for table, kind in (("line", "l"), ("trafo", "t")):
        switches = switches_by_element(net, kind)
        for row in net[table]:
            branch = _line(row, base_kv, frequency_hz) if kind == "l" else _transformer(row, base_kv, is_t_model)
            own = switches.pop(row.index, [])
            _set_state(branch, row, own)
            branch.switchable = kind == "l" and (not net["switch"] or (row.in_service and bool(own)))
            branches.append(branch)
        for element, (switch, *_) in switches.items():
            raise NetworkError(f"{switch}: is on {table} {element}, which is not in the {table} table.")
    return branches + [_coupler(row, base_kv) for row in net["switch"] if row.get("et") == "b"]

"""The columns of the native tables and of the single table, with the spellings that are understood."""

from dataclasses import replace

from reconfx.formats.table import Column, Schema

_KW = {"kw": 1.0, "mw": 1e3, "w": 1e-3}
_KVAR = {"kvar": 1.0, "mvar": 1e3, "var": 1e-3}
_OHM = {"ohm": 1.0, "ohms": 1.0, "inohm": 1.0, "inohms": 1.0}
_PU = {"pu": 1.0}
_PLAIN = {"": 1.0}

_LOADS = {
    "p_kw": Column("p pl pd pload loadp load realpower activepower realload activeload", _KW, required=True),
    "q_kvar": Column("q ql qd qload loadq reactivepower reactiveload", _KVAR, required=True),
}
_BUS_COLUMNS = {
    "bus": Column("busid busno busnumber node nodeid id busname name", required=True),
    "base_kv": Column("base basevoltage vn", {"kv": 1.0, "v": 1e-3}, required=True),
    **_LOADS,
    "source_vm_pu": Column("sourcevm sourcevoltage", _PU, required=True),
    "gen_kw": Column("gen", _KW),
    "gen_kvar": Column("genq", _KVAR),
    "shunt_kw": Column("shuntp", _KW),
    "shunt_kvar": Column("shuntq", _KVAR),
    "vmin_pu": Column("vmin minvm", _PU),
    "vmax_pu": Column("vmax maxvm", _PU),
    "x": Column("xcoord", _PLAIN),
    "y": Column("ycoord", _PLAIN),
    "source_va_deg": Column("sourceva sourceangle", {"deg": 1.0}),
}
_BRANCH_COLUMNS = {
    "branch": Column(
        "branchid branchno branchnumber brno line lineid lineno linenumber switchno id no slno sno name", required=True
    ),
    "from_bus": Column("from fromnode fbus busfrom sendingbus sendingend sendingnode sendingendbus", required=True),
    "to_bus": Column("to tonode tbus busto receivingbus receivingend receivingnode receivingendbus", required=True),
    "r_ohm": Column("r resistance", _OHM, required=True),
    "x_ohm": Column("x reactance", _OHM, required=True),
    "closed": Column("isclosed normallyclosed status state switchstate"),
    "open": Column("isopen normallyopen tie"),
    "switchable": Column("hasswitch"),
    "max_current_a": Column("maxcurrent imax maxi ampacity", {"a": 1.0, "ka": 1e3}),
    "max_from_current_a": Column("maxfromcurrent", {"a": 1.0, "ka": 1e3}),
    "max_kva": Column("max", {"kva": 1.0, "mva": 1e3}),
    "g_us": Column("", {"us": 1.0}),
    "b_us": Column("", {"us": 1.0}),
    "tap": Column("tapratio", _PU),
    "shift_deg": Column("shift", {"deg": 1.0}),
    "transformer": Column("istransformer"),
    "live_end": Column(""),
}

BUSES = Schema("A bus table", _BUS_COLUMNS)
BRANCHES = Schema("A branch table", _BRANCH_COLUMNS)
SINGLE = Schema(
    "A single table", {**_BRANCH_COLUMNS, "branch": replace(_BRANCH_COLUMNS["branch"], required=False), **_LOADS}
)

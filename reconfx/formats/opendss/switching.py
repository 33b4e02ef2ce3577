"""The commands that take the circuit from the end of the user's script to a state, and `switching.dss`.

Every figure comes from these very commands, which is why the file gives it again.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from reconfx.errors import one_line
from reconfx.files import replacing
from reconfx.network.model import Network
from reconfx.network.tables import Flags

FILE_NAME = "switching.dss"


def commands_for(network: Network, closed: Flags, load: float, is_daily: bool = False) -> list[str]:
    """All but the solve. In daily mode each solve then takes one step."""
    circuit = network.opendss
    assert circuit
    commands = list(circuit.settings)
    if is_daily or circuit.leaves_snapshot:
        mode = f"Daily StepSize={circuit.day.step_s}s Number=1" if is_daily and circuit.day else "Snapshot"
        commands += [f"Set Mode={mode}", *circuit.restoring]
    if load != 1:
        commands.append(f"Set LoadMult={float(circuit.load_mult * load)!r}")
    changed = np.flatnonzero(closed != network.branches.closed).tolist()
    return commands + [command for branch in sorted(changed, key=lambda branch: not closed[branch])
                       for command in circuit.switching[branch]]  # fmt: skip


def write_switching(
    path: Path, network: Network, closed: Flags, load: float, is_daily: bool, remarks: Sequence[str]
) -> None:
    circuit = network.opendss
    assert circuit
    remarks = [f"Written by reconfx. Run it straight after {circuit.script.name}.", *remarks]
    lines = [*(f"! {one_line(remark)}" for remark in remarks), *commands_for(network, closed, load, is_daily)]
    lines += [f"Set Number={circuit.day.steps}"] if is_daily and circuit.day else []
    # OpenDSS compares names byte by byte, so they are written as the user's own files have them.
    is_wide = "\n".encode(circuit.script.encoding) != b"\n"
    with replacing(path) as temporary:
        temporary.write_bytes("\n".join([*lines, "Solve\n"]).encode("utf-8" if is_wide else circuit.script.encoding, "replace"))

"""What a branch is in the user's own file, and the switches that open and close it."""

import math
from dataclasses import dataclass

from reconfx.network.tables import Id


@dataclass(frozen=True)
class Switch:
    index: Id
    name: str
    bus: Id
    closed: bool  # in the file
    max_current_a: float = math.nan


@dataclass(frozen=True)
class Element:
    """An element without switches is operated as a whole."""

    kind: str  # "line", "trafo" or "switch" in pandapower; "branch" or "transformer" elsewhere
    index: Id
    name: str = ""
    switches: tuple[Switch, ...] = ()
    in_service: bool = True

    def switches_to_close(self) -> tuple[Switch, ...]:
        return tuple(switch for switch in self.switches if not switch.closed)

    def switches_to_open(self) -> tuple[Switch, ...]:
        """One is enough, and the branch then stays live from its other end."""
        return self.switches[:1]

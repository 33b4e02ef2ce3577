"""The network as it is: the yardstick for harm, when no state meets the limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from reconfx.network import topology
from reconfx.network.model import Network
from reconfx.powerflow.flow import Flow, evaluate
from reconfx.problem.violations import KINDS, excesses

_VIOLATION_WORTH_THE_LOSS = 0.05  # doubling the present loss must buy 0.05 pu, or 5 points of overload
_NOISE = 1e-7  # of a search's power flow


@dataclass(frozen=True)
class Present:
    """`borne` is the worst excess of each kind. Without a power flow nothing is known, and nothing counts as worse."""

    borne: Mapping[str, float] = field(default_factory=lambda: dict.fromkeys(KINDS, np.inf))
    kw_per_violation: float = 1e6

    @classmethod
    def of(cls, network: Network, load: float) -> "Present":
        flow = evaluate(network, load=load, meshed=True)
        is_dark = np.isnan(flow.vm_pu) & ~topology.spare_buses(network)
        if not flow.converged or is_dark.any():  # a dark bus cannot be fed without adding load
            return cls()
        worst = {kind: float(excess.max(initial=0.0)) for kind, excess in excesses(flow).items()}
        borne = {kind: excess and excess + _NOISE for kind, excess in worst.items()}
        return cls(borne, max(flow.loss_kw, 1e-6) / _VIOLATION_WORTH_THE_LOSS)

    def worsened(self, flow: Flow) -> list[str]:
        """The kinds of violation that are worse in this solved case."""
        return [kind for kind, excess in excesses(flow).items() if excess.max(initial=0.0) > self.borne[kind] + _NOISE]

"""What the buses draw at each of many steps, held as shapes and coefficients so that it never takes buses x steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reconfx.network.tables import Floats, Indices


@dataclass(frozen=True, eq=False)
class Demand:
    """At a step, a bus draws its `fixed_kva`, plus each of its terms' `kva` times the factor of that term's shape."""

    factors: Floats  # [step, shape]
    fixed_kva: NDArray[np.complex128]  # for each bus; generation is negative
    bus: Indices  # for each term, a position in the bus table
    shape: Indices
    kva: NDArray[np.complex128]

    def __len__(self) -> int:
        return len(self.factors)

    def kva_at(self, step: int) -> NDArray[np.complex128]:
        """What each bus draws."""
        total = self.fixed_kva.astype(complex)
        np.add.at(total, self.bus, self.kva * self.factors[step, self.shape])
        return total

"""How much one run may spend."""

import math
from dataclasses import dataclass
from typing import Any

from reconfx.checks import check_count, check_number
from reconfx.errors import ConfigError

UNLIMITED = 2**62


@dataclass(frozen=True)
class Budget:
    """For one run. The first that is reached ends it."""

    evaluations: int | None = None  # None leaves it to the method; inf, which is kept as UNLIMITED, to the clock
    seconds: float | None = None

    def __post_init__(self) -> None:
        if self.evaluations in (math.inf, "inf"):
            if self.seconds is None:
                raise ConfigError("budget.evaluations=inf needs budget.seconds, or a run would never end.")
            object.__setattr__(self, "evaluations", UNLIMITED)
        if self.evaluations is not None:
            check_count("budget.evaluations", self.evaluations, 1)
        if self.seconds is not None:
            check_number("budget.seconds", self.seconds, 0, 1e8, above=True)

    def to_json(self) -> dict[str, Any]:
        """JSON has no infinity."""
        is_timed = self.evaluations == UNLIMITED and self.seconds is not None
        return {"evaluations": "inf" if is_timed else self.evaluations, "seconds": self.seconds}

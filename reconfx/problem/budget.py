"""How much one run may spend."""

from dataclasses import dataclass

from reconfx.checks import check_count, check_number


@dataclass(frozen=True)
class Budget:
    """For one run. The first that is reached ends it."""

    evaluations: int | None = None  # None leaves it to the method
    seconds: float | None = None

    def __post_init__(self) -> None:
        if self.evaluations is not None:
            check_count("budget.evaluations", self.evaluations, 1)
        if self.seconds is not None:
            check_number("budget.seconds", self.seconds, 0, 1e8, above=True)

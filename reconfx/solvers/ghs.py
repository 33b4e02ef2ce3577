"""Global-best harmony search (Omran and Mahdavi 2008): a pitch adjustment copies from the best harmony."""

from dataclasses import dataclass

import numpy as np

from reconfx.checks import check_count, check_number
from reconfx.compiled.jit import Array, kernel
from reconfx.problem.arena import Arena, is_spent, progress
from reconfx.problem.encoding import Encoding, assess_vector
from reconfx.problem.problem import Problem
from reconfx.solvers.base import CompiledSolver
from reconfx.solvers.draws import below, seeded_dice, uniform
from reconfx.solvers.population import MAX_SIZE, Population, best_and_worst, random_population, replace_worst, score_all


@dataclass(frozen=True)
class GlobalBestHarmonySearch(CompiledSolver):
    hms: int = 20
    hmcr: float = 0.85
    par_min: float = 0.01
    par_max: float = 0.99

    def __post_init__(self) -> None:
        check_count("algo.hms", self.hms, 1, MAX_SIZE)
        check_number("algo.hmcr", self.hmcr, 0, 1)
        check_number("algo.par_min", self.par_min, 0, 1)
        check_number("algo.par_max", self.par_max, self.par_min, 1)

    def search(self, problem: Problem, rng: np.random.Generator) -> None:
        memory = random_population(problem, self.hms, rng)
        rates = float(self.hmcr), float(self.par_min), float(self.par_max)
        _improvise(problem.arena, problem.encoding, memory, seeded_dice(rng), *rates)


@kernel
def _improvise(
    arena: Arena, encoding: Encoding, memory: Population, dice: Array, hmcr: float, par_min: float, par_max: float
) -> None:
    size, harmony = len(memory.scores), memory.vectors[len(memory.scores)]
    score_all(arena, encoding, memory)
    best, worst = best_and_worst(memory.scores)
    while not is_spent(arena):
        par = par_min + (par_max - par_min) * progress(arena, size, 1)
        for variable in range(len(harmony)):
            if uniform(dice) >= hmcr:
                harmony[variable] = uniform(dice)
            elif uniform(dice) < par:
                harmony[variable] = memory.vectors[best, below(dice, len(harmony))]
            else:
                harmony[variable] = memory.vectors[below(dice, size), variable]
        best, worst = replace_worst(memory, assess_vector(arena, encoding, harmony), best, worst)

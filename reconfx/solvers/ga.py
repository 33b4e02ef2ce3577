"""A generational genetic algorithm: binary tournaments, one-point crossover, reset mutation and one elite."""

from dataclasses import dataclass

import numpy as np

from reconfx.checks import check_count, check_number
from reconfx.compiled.jit import Array, inlined, kernel, step
from reconfx.problem.arena import Arena, is_spent
from reconfx.problem.encoding import Encoding, assess_vector
from reconfx.problem.problem import Problem
from reconfx.solvers.base import CompiledSolver
from reconfx.solvers.draws import below, seeded_dice, uniform
from reconfx.solvers.population import MAX_SIZE, Population, best_and_worst, random_population, score_all, store


@dataclass(frozen=True)
class GeneticAlgorithm(CompiledSolver):
    population: int = 50
    crossover: float = 0.8
    mutation: float = 0.05  # for each gene

    def __post_init__(self) -> None:
        check_count("algo.population", self.population, 2, MAX_SIZE)
        check_number("algo.crossover", self.crossover, 0, 1)
        check_number("algo.mutation", self.mutation, 0, 1)

    def search(self, problem: Problem, rng: np.random.Generator) -> None:
        parents, children = (random_population(problem, self.population, rng) for _ in range(2))
        rates = float(self.crossover), float(self.mutation)
        _evolve(problem.arena, problem.encoding, parents, children, seeded_dice(rng), *rates)


@inlined
def tournament(scores: Array, dice: Array) -> int:
    one, other = below(dice, len(scores)), below(dice, len(scores))
    return one if scores[one] <= scores[other] else other


@step
def breed(child: Array, mother: Array, father: Array, dice: Array, crossover: float, mutation: float) -> None:
    cut = 1 + below(dice, len(child) - 1) if uniform(dice) < crossover else len(child)
    for gene in range(len(child)):
        inherited = mother[gene] if gene < cut else father[gene]
        child[gene] = uniform(dice) if uniform(dice) < mutation else inherited


@kernel
def _evolve(
    arena: Arena, encoding: Encoding, parents: Population, children: Population, dice: Array,
    crossover: float, mutation: float,
) -> None:  # fmt: skip
    score_all(arena, encoding, parents)
    while True:
        elite = best_and_worst(parents.scores)[0]
        store(children, 0, parents.vectors[elite], parents.scores[elite])
        for member in range(1, len(children.scores)):
            if is_spent(arena):
                return
            mother, father = tournament(parents.scores, dice), tournament(parents.scores, dice)
            breed(children.vectors[member], parents.vectors[mother], parents.vectors[father], dice, crossover, mutation)
            children.scores[member] = assess_vector(arena, encoding, children.vectors[member])
        parents, children = children, parents

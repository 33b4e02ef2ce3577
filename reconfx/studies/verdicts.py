"""A paper's claims, put to the test: in each block, the first column against each of the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reconfx.analysis import contest, statistics
from reconfx.analysis.samples import identity, sample_of
from reconfx.network.tables import Floats
from reconfx.reports.cells import Table, figure, p_value
from reconfx.reports.report import Points
from reconfx.studies.evidence import BUDGET_PHRASES, Computed, Evidence
from reconfx.studies.exhibits import Exhibit

_CRITERIA = contest.Criteria()
_BETTER, _WORSE, _LEVEL = "better", "worse", "no difference"
_MOST_CASES_NAMED = 3


@dataclass(frozen=True)
class _Duel:
    source: str
    block: str
    rival: str
    figures: Sequence[str]  # of the claimant, and of the rival
    p: float  # NaN if neither depends on a seed
    a12: float

    @property
    def verdict(self) -> str:
        is_shown = self.a12 != 0.5 and not self.p >= _CRITERIA.alpha
        return _LEVEL if not is_shown else _BETTER if self.a12 > 0.5 else _WORSE


def _is_seedless(computed: Computed) -> bool:
    """One run that ended by its own rule: a heuristic's answer, an optimum, or the base case."""
    config = computed.header["config"]
    return len(computed.runs) == 1 and (config["scenario"]["name"] == "I" or not any(config["budget"].values()))


def _p(samples: Sequence[Floats], are_fixed: Sequence[bool]) -> float:
    if all(are_fixed):
        return np.nan
    one, other = samples
    if any(are_fixed):
        return statistics.sign_test(int((one < other).sum()), int((one > other).sum()))
    return statistics.pairwise(samples)[0].p


def _measured(exhibit: Exhibit, columns: Sequence[Computed]) -> tuple[list[Floats], Sequence[str]]:
    """What is ranked for each column, and the figure that stands for it."""
    methods = {}
    for number, computed in enumerate(columns):
        known_as = identity(computed.header)
        methods[str(number)] = [sample_of(*known_as, run) for run in computed.runs]
    if exhibit.kind == "fewer_evaluations":
        needed = contest.evaluations_to_target(methods, _CRITERIA)
        return needed, [figure(float(np.median(one)), 0) for one in needed]
    means = [figure(contest.objectives_kw(runs).mean(), 3) for runs in methods.values()]
    return contest.snapped(methods, _CRITERIA), means


def _duels(evidence: Evidence, exhibit: Exhibit, source: str) -> Iterator[_Duel]:
    for block, cells in exhibit.grid():
        found = [
            (cell, ours[source])
            for cell, ours in zip(cells, evidence.side_by_side(cells), strict=True)
            if source in ours
        ]
        if len(found) < 2 or found[0][0] is not cells[0]:
            continue
        samples, figures = _measured(exhibit, [computed for _, computed in found])
        fixed, rivals = [_is_seedless(computed) for _, computed in found], range(1, len(found))
        p = np.array([_p([samples[0], samples[rival]], [fixed[0], fixed[rival]]) for rival in rivals])
        p[~np.isnan(p)] = statistics.holm(p[~np.isnan(p)].tolist())
        for rival in rivals:
            a12 = statistics.pairwise([samples[0], samples[rival]])[0].a12
            yield _Duel(source, block, found[rival][0].label, (figures[0], figures[rival]), p[rival - 1], a12)


def _sentence(exhibit: Exhibit, claimant: str, duels: Sequence[_Duel]) -> str:
    rival, enough = duels[0].rival, (_BETTER, _LEVEL) if exhibit.kind == "no_higher_loss" else (_BETTER,)
    holds = [duel.verdict in enough for duel in duels]
    standing = "Supported" if all(holds) else "Supported in part" if any(holds) else "Not supported"
    clauses = []
    for verdict, words in (
        (_BETTER, f"{claimant} does better than {rival}"),
        (_LEVEL, f"{rival} does as well as {claimant}, as far as these runs show"),
        (_WORSE, f"{rival} does better than {claimant}"),
    ):
        if blocks := [duel.block for duel in duels if duel.verdict == verdict]:
            cases = "; ".join(blocks) if len(duels) <= _MOST_CASES_NAMED else f"{len(blocks)} of {len(duels)} cases"
            clauses.append(f"{words} ({cases})" if cases else words)
    return f"{standing} {BUDGET_PHRASES[duels[0].source]}".strip() + ": " + ". ".join(clauses) + "."


def claim_parts(evidence: Evidence, exhibit: Exhibit) -> tuple[Points, Table]:
    """The verdict in words, and the tests behind it."""
    claimant = exhibit.cells()[0].label
    duels = [duel for source in BUDGET_PHRASES for duel in _duels(evidence, exhibit, source)]
    sentences = [
        _sentence(exhibit, claimant, [duel for duel in duels if (duel.source, duel.rival) == key])
        for key in dict.fromkeys((duel.source, duel.rival) for duel in duels)
    ]
    has_blocks = any(duel.block for duel in duels)
    rows = [
        [
            duel.source,
            *[duel.block] * has_blocks,
            duel.rival,
            *duel.figures,
            p_value(duel.p),
            figure(duel.a12, 2),
            duel.verdict,
        ]
        for duel in duels
    ]
    header = ["Runs", *["Case"] * has_blocks, "Against", claimant, "The other", "p Holm", "A12", f"{claimant} is"]
    notes = [
        "The figures are mean losses in kW, and a dash means that a run was infeasible."
        if exhibit.kind != "fewer_evaluations"
        else f"The figures are the median evaluations to come within {100 * _CRITERIA.target:g}% of the best found, "
        "and a dash means that half the runs never did.",
        f"Two-sided Mann-Whitney tests at alpha {_CRITERIA.alpha:g}, with Holm's correction within each case. A12 is "
        f"the chance that a run of {claimant} beats one of the other. 'No difference' means that none is shown.",
        *["A result that needs no seed is compared directly with another such, and by the sign test with seeded runs."]
        * any(_is_seedless(one) for cell in exhibit.cells() for one in evidence.ours(cell).values()),
    ]
    title = f"Claim: {exhibit.title}"
    points = Points(title, [*(sentences or ["Not tested, as its jobs did not finish."]), *exhibit.notes])
    return points, Table(
        f"claim_{exhibit.name}",
        f"Test of the claim: {exhibit.title}",
        header,
        rows,
        notes,
        1 + has_blocks,
        2 + has_blocks,
    )

"""The rank tests of a comparison: on each problem, and across problems."""

from itertools import combinations

from reconfx.analysis import statistics
from reconfx.analysis.contest import Criteria, Ranking, snapped
from reconfx.analysis.samples import Grouped
from reconfx.reports.cells import Table, figure, p_value

NO_DIFFERENCE = "no difference"


def tests_by_problem(grouped: Grouped, criteria: Criteria) -> list[Table]:
    overall, pairs = [], []
    for problem, methods in grouped.runs.items():
        if len(methods) < 2:
            continue
        names, samples = list(methods), snapped(methods, criteria)
        h, p = statistics.kruskal_wallis(samples)
        verdict = "the methods differ" if p < criteria.alpha else NO_DIFFERENCE
        overall.append([problem, figure(h, 3), p_value(p), verdict + ": all runs tie" * statistics.all_tied(samples)])
        for pair in statistics.pairwise(samples):
            first, second = names[pair.first], names[pair.second]
            verdict = (
                f"{first if pair.a12 > 0.5 else second} is better" if pair.p_holm < criteria.alpha else NO_DIFFERENCE
            )
            pairs.append([problem, first, second, p_value(pair.p), p_value(pair.p_holm), figure(pair.a12, 3), verdict])
    if not overall:
        return []
    notes = [
        "A12 is the chance that a run of A is better than a run of B. Infeasible runs rank last.",
        f"Values within {criteria.tie:g} of each other, relatively, tie. "
        f"'No difference' means none shown at alpha {criteria.alpha:g}.",
    ]
    return [
        Table("kruskal_wallis", "Kruskal-Wallis test on each problem", ["Problem", "H", "p", "Verdict"], overall),
        Table(
            "pairwise", "Mann-Whitney tests, with Holm's correction within each problem",
            ["Problem", "A", "B", "p", "p Holm", "A12", "Verdict"], pairs, notes, 1, 3,
        ),
    ]  # fmt: skip


def _friedman(ranking: Ranking, criteria: Criteria) -> Table:
    verdict = "the methods differ" if ranking.p < criteria.alpha else NO_DIFFERENCE
    notes = [
        "On each problem the methods are ranked by their mean loss, with 1 for the lowest. A smaller share of "
        "infeasible runs comes first, and ties share their ranks.",
        f"Chi-squared {ranking.statistic:.3f}, p {p_value(ranking.p)}: {verdict}.",
        *["With two methods, p is that of the sign test, and no post-hoc test is needed."]
        * (len(ranking.mean_ranks) == 2),
        *[f"Left out, for not having run on every problem: {', '.join(ranking.left_out)}."] * bool(ranking.left_out),
    ]
    rows = [[name, figure(rank, 3)] for name, rank in ranking.mean_ranks.items()]
    title = f"Friedman test of the mean losses, ranked on each of {ranking.problems} problems"
    return Table("friedman", title, ["Method", "Mean rank"], rows, notes)


def _nemenyi(ranking: Ranking, criteria: Criteria) -> Table:
    ranks, rows = ranking.mean_ranks, []
    for first, second in combinations(ranks, 2):
        gap = ranks[second] - ranks[first]
        p = statistics.nemenyi(gap, len(ranks), ranking.problems)
        verdict = f"{first} is better" if max(p, ranking.p) < criteria.alpha else NO_DIFFERENCE
        rows.append([first, second, figure(gap, 3), p_value(p), verdict])
    note = (
        f"The critical difference is {ranking.critical_difference:.3f} at alpha {criteria.alpha:g}. "
        "A pair is said to differ only if the Friedman test finds a difference too."
    )
    header = ["A", "B", "Rank gap", "p", "Verdict"]
    return Table("nemenyi", "Nemenyi's post-hoc test of the mean ranks", header, rows, [note], name_columns=2)


def tests_across_problems(ranking: Ranking, criteria: Criteria) -> list[Table]:
    return [_friedman(ranking, criteria), *([_nemenyi(ranking, criteria)] if len(ranking.mean_ranks) > 2 else [])]

"""Results as text for the terminal."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping

from reconfx.errors import listing
from reconfx.network.model import Network
from reconfx.network.tables import Id
from reconfx.planning.plan import Step
from reconfx.planning.run import Run
from reconfx.planning.search import has_nothing_to_search
from reconfx.powerflow.flow import Flow
from reconfx.runner.job import Job
from reconfx.runner.store import Store
from reconfx.runner.sweep import Outcome

Line = tuple[str, str]
_MOST_LISTED = 24


def block(title: str, lines: Iterable[Line]) -> str:
    wrapper = textwrap.TextWrapper(118, subsequent_indent=" " * 15, break_on_hyphens=False, break_long_words=False)
    return "\n".join([title, *(wrapper.fill(f"  {label:<12} {text}") for label, text in lines)])


def with_ends(network: Network, branches: Iterable[Id]) -> str:
    return listing(("{} ({}-{})".format(branch, *network.ends(branch)) for branch in branches), _MOST_LISTED) or "none"


def _sizes(sizes: Mapping[Id, float], unit: str) -> str:
    listed = listing((f"{size:.1f} {unit} at bus {bus}" for bus, size in sizes.items()), _MOST_LISTED)
    return f"{listed}; {sum(sizes.values()):.1f} {unit} in all"


def _loss(result: Flow | Run) -> str:
    parts = f" (lines {result.line_loss_kw:.3f}, transformers {result.transformer_loss_kw:.3f})"
    return f"{result.loss_kw:.3f} kW{parts if result.transformer_loss_kw else ''}"


def flow_lines(flow: Flow) -> list[Line]:
    if not flow.converged:
        return [("Loss", "none: the power flow does not converge, so the case is infeasible")]
    return [
        ("Loss", _loss(flow)),
        ("Voltage", f"minimum {flow.vmin_pu:.5f} pu at bus {flow.vmin_bus}, maximum {flow.vmax_pu:.5f} pu"),
    ]


def _base_line(base: Mapping) -> Line:
    if base["loss_kw"] is None:
        return "Base case", "does not converge" if base["radial"] else "is not radial"
    return "Base case", f"{base['loss_kw']:.3f} kW, minimum voltage {base['vmin_pu']:.5f} pu at bus {base['vmin_bus']}"


def _result_lines(best: Run, figures: Mapping) -> Iterator[Line]:
    if not best.feasible:
        verdict = "no feasible solution exists" if best.proved else "no feasible solution was found"
        yield (
            "INFEASIBLE",
            f"{verdict}. The least violation{' found' * best.proved} is shown: {'; '.join(best.violations)}",
        )
        if math.isfinite(best.loss_kw):
            yield "Its loss", _loss(best)
    else:
        reduction = f", a reduction of {figures['reduction_percent']:.2f}%" if "reduction_percent" in figures else ""
        yield "Best loss", _loss(best) + reduction
        if not math.isclose(best.objective_kw, best.loss_kw):
            yield "Objective", f"{best.objective_kw:.3f} kW with the voltage deviation"
        infeasible = figures["runs"] - figures["feasible_runs"]
        spread = "mean {mean_loss_kw:.3f}, standard deviation {std_loss_kw:.3f}, worst {worst_loss_kw:.3f} kW"
        if figures["runs"] > 1:
            yield "Over runs", spread.format(**figures) + (f"; {infeasible} more infeasible" if infeasible else "")
    if best.lower_bound_kw is not None:
        gap = "" if best.gap is None else f", gap {100 * best.gap:.4f}%"
        yield "Lower bound", f"{best.lower_bound_kw:.3f} kW{gap}{': proved optimal' if best.proved else ''}"
    elif best.proved and best.feasible:
        yield "Optimality", "proved"
    yield from (("Note", note) for note in best.details.get("notes", ()))
    if math.isfinite(best.vmin_pu):
        yield "Min voltage", f"{best.vmin_pu:.5f} pu at bus {best.vmin_bus}"


def _solution_lines(job: Job, best: Run) -> Iterator[Line]:
    network = job.case.network
    before, after = set(network.open), set(best.open)
    if job.case.plan.reconfigures and not before | after:
        yield "Switches", "there is nothing to switch: the network has no ties"
    elif job.case.plan.reconfigures:
        yield "Open", listing(best.open, _MOST_LISTED) or "none"
        yield "To open", with_ends(network, (branch for branch in best.open if branch not in before))
        yield "To close", with_ends(network, (branch for branch in network.open if branch not in after))
    if best.dg_kw:
        yield "DG", _sizes(best.dg_kw, "kW")
    if best.capacitor_kvar:
        yield "Capacitors", _sizes(best.capacitor_kvar, "kvar")
    for number, other in enumerate(best.details.get("best_few", [])[1:5]):
        sizes = f", kvar {listing(f'{size:g}' for size in other['sizes_kvar'])}" if other["sizes_kvar"] else ""
        text = f"{other['objective_kw']:.3f} kW, open {listing(other['open'])}{sizes}"
        yield "" if number else "Runners-up", text + ("" if other["feasible"] else " (infeasible)")


def _plan_lines(steps: list[Step]) -> Iterator[Line]:
    for number, step in enumerate(steps[1 : _MOST_LISTED // 2 + 1], 1):
        moves = [f"{verb} {name}" for verb, name in (("close", step.close), ("open", step.open)) if name is not None]
        figures = f": {step.loss_kw:.3f} kW, {step.vmin_pu:.5f} pu" if math.isfinite(step.loss_kw) else ""
        flag = f"; VIOLATION: {'; '.join(step.violations)}" if step.violations else ""
        yield "Plan" if number == 1 else "", f"{number}. {', '.join(moves) or step.note}{figures}{flag}"
    if rest := steps[_MOST_LISTED // 2 + 1 :]:
        yield "", f"{len(rest)} more steps are in plan.csv; {sum(bool(step.violations) for step in rest)} break a limit"


def _store_lines(store: Store, plan: list[Step]) -> Iterator[Line]:
    figures, best = store.header["summary"], store.summary.best
    yield _base_line(store.header["base"])
    if best:
        yield from _result_lines(best, figures)
        yield from _solution_lines(store.job, best)
        yield from _plan_lines(plan)
        if not has_nothing_to_search(store.job.case):
            yield "CPU time", f"{figures['mean_cpu_s']:.3f} s and {figures['mean_evaluations']:,.0f} evaluations a run"
    yield "Results", str(store.job.folder / "results.json")


def outcome_text(outcome: Outcome) -> str:
    if outcome.store is None:
        return ""
    runs, resumed = outcome.store.summary.runs, outcome.store.resumed
    title = f"{outcome.job.name}: {runs} run{'s' * (runs != 1)}{f', {resumed} of them from before' if resumed else ''}"
    return (
        block(title, [*_store_lines(outcome.store, outcome.plan), *(("Note", note) for note in outcome.notes)]) + "\n"
    )

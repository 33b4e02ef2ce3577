"""A switching plan as text for the terminal."""

import math
from collections.abc import Iterator

from reconfx.network.model import Network
from reconfx.network.tables import Id
from reconfx.planning.operations import short_name
from reconfx.planning.states import Figures
from reconfx.planning.steps import Step

_MOST_STEPS = 12
_ONE_LINE = 99  # characters


def loading_text(network: Network, percent: float, branch: Id | None) -> str:
    return "none" if branch is None else f"{short_name(network, branch)} at {percent:.1f}%"


def _change(before: str, after: str) -> str:
    return after if before == after else f"{before} -> {after}"


def _loss_text(before: Figures, after: Figures) -> str:
    losses = (f"{one.loss_kw:.3f}" if math.isfinite(one.loss_kw) else "no solution" for one in (before, after))
    text = f"loss {_change(*losses)}{' kW' * math.isfinite(after.loss_kw)}"
    if not 5e-4 <= abs(saved_kw := before.loss_kw - after.loss_kw) < math.inf:
        return text
    return f"{text}, {'costs' if saved_kw < 0 else 'saves'} {abs(saved_kw):.3f} kW"


def _voltage_text(before: Figures, after: Figures) -> str:
    lowest, highest = (
        _change(*(f"{vm_pu:.5f}" if math.isfinite(vm_pu) else "none" for vm_pu in pair))
        for pair in ((before.vmin_pu, after.vmin_pu), (before.vmax_pu, after.vmax_pu))
    )
    return f"lowest {lowest} pu, highest {highest} pu"


def _loadings_text(network: Network, before: Figures, after: Figures) -> str:
    pairs = (
        [(one.line_loading_percent, one.line) for one in (before, after)],
        [(one.transformer_loading_percent, one.transformer) for one in (before, after)],
    )
    changes = (_change(loading_text(network, *old), loading_text(network, *new)) for old, new in pairs)
    return "; ".join(change for change in changes if change != "none")


def _details(network: Network, step: Step, before: Figures) -> Iterator[str]:
    yield _loss_text(before, step.after)
    if math.isfinite(step.loss_kw):
        yield f"voltage: {_voltage_text(before, step.after)}"
        if loadings := _loadings_text(network, before, step.after):
            yield f"most loaded: {loadings}"
    if math.isfinite(step.loop_current_a):
        meanwhile = loading_text(network, step.loop_loading_percent, step.loop_most_loaded)
        rated = "" if step.loop_most_loaded is None else f", with {meanwhile} the most loaded"
        yield f"loop current {'would be ' * step.open_first}{step.loop_current_a:.1f} A{rated}"
    yield from (f"WARNING: {warning}" for warning in step.warnings)
    if step.violations:
        yield f"VIOLATION: {'; '.join(step.violations)}"


def plan_lines(network: Network, steps: list[Step]) -> Iterator[tuple[str, str]]:
    """The whole change in brief, and then the first steps in full."""
    if len(steps) < 2:
        return
    first, last = steps[0].after, steps[-1].after
    if steps[0].at_step is not None:
        yield "Plan", f"its figures are for the heaviest step, {steps[0].time}"
    elif math.isfinite(last.loss_kw) and (loadings := _loadings_text(network, first, last)):
        yield "Most loaded", loadings
    for number, step in enumerate(steps[1 : _MOST_STEPS + 1], 1):
        action = step.action + (f": {step.purpose}" if step.purpose and step.operations else "")
        indent, label = " " * len(f"{number}. "), "Plan" if number == 1 and step.at_step is None else ""
        if len(step.operations) == 2 and len(action) > _ONE_LINE:
            yield label, f"{number}. {step.operations[0].action},"
            yield "", f"{indent}then {step.operations[1].action}"
        else:
            yield label, f"{number}. {action}"
        yield from (("", indent + text) for text in _details(network, step, steps[number - 1].after))
    if rest := steps[_MOST_STEPS + 1 :]:
        yield "", f"plan.csv has {len(rest)} more step{'s' * (len(rest) > 1)}; {_cautions(rest)}"


def schedule_plan_lines(steps: list[Step]) -> Iterator[tuple[str, str]]:
    if moves := [step for step in steps if step.operations]:
        yield "Plan", f"plan.csv has each change at its own time, in {len(moves):,} steps; {_cautions(moves)}"


def _cautions(steps: list[Step]) -> str:
    broken, warned = sum(bool(step.violations) for step in steps), sum(bool(step.warnings) for step in steps)
    return f"{broken} break a limit, {warned} have a warning, {sum(step.open_first for step in steps)} interrupt load"

"""The files that follow from a job's best run: the switching plan, and the optimised network."""

import math
from collections.abc import Iterator

from reconfx.formats.save import FILE_NAMES, save_network
from reconfx.formats.sheets import write_csv
from reconfx.network.model import Network
from reconfx.planning.plan import Step, switching_plan
from reconfx.planning.run import Run
from reconfx.runner.job import Job

_PLAN_HEADER = (
    "step", "close", "close_from_bus", "close_to_bus", "open", "open_from_bus", "open_to_bus", "loss_kw", "vmin_pu",
    "violations", "note",
)  # fmt: skip


def _plan_rows(network: Network, steps: list[Step]) -> Iterator[list[object]]:
    for number, step in enumerate(steps):
        row: list[object] = [number]
        for branch in (step.close, step.open):
            row += ["", "", ""] if branch is None else [branch, *network.ends(branch)]
        row += [round(figure, 6) if math.isfinite(figure) else "" for figure in (step.loss_kw, step.vmin_pu)]
        yield [*row, "; ".join(step.violations), step.note]


def write_outputs(job: Job, best: Run) -> tuple[list[Step], list[str]]:
    """Return the plan, and notes on what an export could not hold."""
    network, steps, notes = job.case.network, [], []
    if job.config["plan"] and job.case.plan.reconfigures:
        steps = switching_plan(job.case.limited_network, best)
        write_csv(job.folder / "plan.csv", [_PLAN_HEADER, *_plan_rows(network, steps)])
    for kind, name in FILE_NAMES.items():
        if kind == job.config["export"] or (kind == "pandapower" and network.origin):
            notes += [f"{name}: {note}" for note in save_network(network, job.folder / name, best)]
    return steps, notes

"""What a result file says of its job, ahead of the runs."""

import platform
import sys
import time
import uuid
from typing import Any

from reconfx.planning.states import State, assumptions
from reconfx.powerflow.flow import demand_of
from reconfx.runner import results
from reconfx.runner.job import Job
from reconfx.version import __version__


def base_case(job: Job) -> dict[str, Any]:
    network, load = job.case.limited_network, job.case.load
    state = State(network, network.branches.closed, load, demand_of(network, load))
    flow = state.flow
    figures = {"loss_kw": flow.loss_kw, "vmin_pu": flow.vmin_pu, "vmin_bus": flow.vmin_bus}
    return {
        "open": network.open,
        "radial": flow.radial,
        **(figures if flow.converged else dict.fromkeys(figures)),
        "unserved_kw": state.figures.unserved_kw,
        "assumptions": assumptions(flow),
    }


def new_header(job: Job) -> dict[str, Any]:
    network = job.case.network
    libraries = {name: sys.modules[name].__version__ for name in ("numpy", "numba", "hydra") if name in sys.modules}
    return {
        "format": results.FORMAT,
        "job": {"id": uuid.uuid4().hex, "name": job.name, "created_ms": int(time.time() * 1000)},
        "config": job.stored_config(),
        "versions": {"reconfx": __version__, "python": platform.python_version(), **libraries},
        "network": {
            "name": network.name, "sha256": network.digest, "buses": len(network.buses),
            "branches": len(network.branches), "notes": list(network.notes), "warnings": list(network.warnings),
        },
    }  # fmt: skip

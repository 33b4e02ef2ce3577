"""What a result file says of its job, ahead of the runs."""

import platform
import sys
import time
import uuid
from typing import Any

from reconfx.errors import NotRadialError
from reconfx.powerflow.flow import evaluate
from reconfx.runner import results
from reconfx.runner.job import Job
from reconfx.version import __version__


def base_case(job: Job) -> dict[str, Any]:
    network = job.case.limited_network
    base: dict[str, Any] = {"open": network.open, "radial": True, "loss_kw": None, "vmin_pu": None, "vmin_bus": None}
    try:
        flow = evaluate(network, load=job.case.load)
    except NotRadialError:
        return base | {"radial": False}
    return (
        base | {"loss_kw": flow.loss_kw, "vmin_pu": flow.vmin_pu, "vmin_bus": flow.vmin_bus} if flow.converged else base
    )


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
            "branches": len(network.branches),
        },
    }  # fmt: skip

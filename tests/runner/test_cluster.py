import pytest
from commands import free_port, is_listening, journal_length, logged_runs, results, run_process, timeless, wait_until

pytestmark = pytest.mark.slow

SWEEP = ("-m", "algo=hs,sa", "scenario=V", "runs=4", "budget.evaluations=2000")


@pytest.mark.parametrize(
    "spread", [("runner=dask", "jobs=2"), ("hydra/launcher=joblib",), ("hydra/launcher=submitit_local",)]
)
def test_each_way_to_spread_a_sweep_gives_the_results_of_one_process(job, spread):
    job(*SWEEP, "jobs=1").succeeded()
    assert "2 jobs finished" in run_process(*SWEEP, *spread, "output=spread", "plots=false").succeeded().out
    assert [timeless(f"spread/{number}") for number in "01"] == [timeless(f"out/{number}") for number in "01"]
    assert [run.info.status for run in logged_runs()[2]] == ["FINISHED"] * 8


def test_a_launcher_goes_on_past_a_bad_job():
    outcome = run_process("-m", "hydra/launcher=joblib", "dg.count=0,1", "tracking=none", "output=out")
    assert outcome.code == 1 and "dg.count must be" in outcome.err
    assert len(results("out/1")["runs"]) == 10


def test_a_scheduler_survives_a_worker_killed_midway(job, processes):
    sweep, port = ("algo=hs", "scenario=V", "runs=60", "budget.evaluations=50000"), free_port()
    job(*sweep, "jobs=1", "output=alone").succeeded()
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    processes.start("dask", "scheduler", "--port", port, *loopback)
    wait_until(lambda: is_listening(port))
    address = f"tcp://127.0.0.1:{port}"
    workers = [processes.start("dask", "worker", address, "--nthreads", 1, "--no-nanny", *loopback) for _ in range(2)]

    from distributed import Client

    with Client(address) as client:
        client.wait_for_workers(2)
    command = processes.start(
        "reconfx", *sweep, "runner=dask", f"runner.address={address}", "tracking=none", "output=out"
    )
    wait_until(lambda: journal_length("out") >= 5)
    processes.kill(workers[0])
    assert 0 < journal_length("out") < 60
    assert command.wait() == 0
    assert timeless("out") == timeless("alone")


def test_a_scheduler_that_is_not_there_is_named():
    address = f"tcp://127.0.0.1:{free_port()}"
    run_process("runner=dask", f"runner.address={address}", "tracking=none").refused("no Dask scheduler", address)

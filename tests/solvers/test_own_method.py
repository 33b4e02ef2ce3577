import re
import shlex
from pathlib import Path

from commands import ROOT, results, run_process

FAULTY = """import os, signal, sys
import reconfx

class Faulty(reconfx.Solver):
    def search(self, problem, rng):
        seed = rng.bit_generator.seed_seq.entropy
        problem.evaluate(problem.initial)
        problem.record("heavy imports", len({"mlflow", "matplotlib"} & sys.modules.keys()))
        problem.record("threads", int(os.environ["OMP_NUM_THREADS"]))
        if seed == 1:
            raise KeyError("no such thing")
        if seed == 3:
            os.kill(os.getpid(), signal.SIGKILL)
"""


def install(name, code, settings):
    Path("my_conf/algo").mkdir(parents=True)
    Path("my_method.py").write_text(code)
    Path(f"my_conf/algo/{name}.yaml").write_text(settings)


def test_the_documented_example_runs_in_workers():
    pages = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("researcher.md", "own-method.md"))
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", pages, re.DOTALL))
    install("climb", blocks["python"], blocks["yaml"])
    run_process(*shlex.split(blocks["sh"])[1:], "tracking=none", "output=out", "runs=3", "jobs=2").succeeded()
    stored = results("out/0")
    assert stored["config"]["algo"]["step"] == 0.2
    assert all(run["evaluations"] == 2000 and run["loss_kw"] < 100 for run in stored["runs"])


def test_a_method_that_raises_or_kills_its_worker_fails_those_seeds_alone():
    install("faulty", FAULTY, "name: faulty\n_target_: my_method.Faulty\n")
    sweep = "-m", "algo=faulty,hs", "runs=6", "jobs=2", "tracking=none", "output=out"
    outcome = run_process("--config-dir", "my_conf", *sweep)
    assert outcome.code == 1
    assert "faulty: seed 1: KeyError: 'no such thing' (my_method.py, line 11)" in outcome.err
    assert "faulty: seed 3: its worker process died" in outcome.err
    assert [run["seed"] for run in results("out/0")["runs"]] == [0, 2, 4, 5]
    assert [failure["seed"] for failure in results("out/0")["failures"]] == [1, 3]
    assert len(results("out/1")["runs"]) == 6

    from joblib import cpu_count

    for run in results("out/0")["runs"]:
        assert run["series"] == {"heavy imports": [[1, 0]], "threads": [[1, max(cpu_count() // 2, 1)]]}


def test_a_class_that_cannot_be_loaded_is_named():
    install("lost", "", "name: lost\n_target_: my_method.Lost\n")
    run_process("--config-dir", "my_conf", "algo=lost").refused("cannot load my_method.Lost")

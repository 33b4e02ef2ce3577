"""What users of Hydra expect of it."""

import json
from pathlib import Path

import pytest
import yaml
from commands import results, run_process

QUICK = "runs=1", "budget.evaluations=100"
TABLE = "from,to,r,x,p,q\n1,2,1,1,300,100\n2,3,1,1,200,100\n"


def configs(folder="out"):
    return [json.loads(path.read_text())["config"] for path in sorted(Path(folder).rglob("results.json"))]


def overlay(text):
    Path("mine/study").mkdir(parents=True)
    Path("mine/study/a.yaml").write_text(f"# @package _global_\n{text}")
    return "--config-dir", "mine", "+study=a"


def test_a_parameter_is_checked_against_the_swept_methods(job):
    job("-m", "algo=hs,ihs", "algo.hms=30", *QUICK).succeeded()
    assert [(config["algo"]["name"], config["algo"]["hms"]) for config in configs()] == [("hs", 30), ("ihs", 30)]
    job("-m", "algo=hs,ga", "algo.hms=30").refused("unknown key 'algo.hms'", "parameters of ga")


def test_glob(job):
    job("-m", "algo=glob(*hs,exclude=ghs)", "algo.hms=5", *QUICK).succeeded()
    assert [config["algo"]["name"] for config in configs()] == ["hs", "ihs", "sghs"]
    job("-m", "algo=glob(z*)").refused("matches nothing")


def test_a_glob_of_all_skips_what_needs_a_file(job):
    assert "Skipped" in job("-m", "system=glob(*)", "scenario=I", "runs=1").succeeded().out
    assert len(configs()) == 8


def test_an_overlay_can_ask_for_a_sweep(job):
    job(*overlay("hydra: {mode: MULTIRUN, sweeper: {params: {algo: 'hs,ga'}}}"), "load=light,heavy", *QUICK).succeeded()
    assert [(config["algo"]["name"], config["load"]["factor"]) for config in configs()] == [
        ("hs", 0.5), ("hs", 1.6), ("ga", 0.5), ("ga", 1.6),
    ]  # fmt: skip


def test_an_overlay_can_name_the_folder_to_resume(cli):
    study = overlay("output: kept")
    cli(*study, "tracking=none", *QUICK).succeeded()
    assert "1 of them from before" in cli(*study, "tracking=none", "resume=true", *QUICK).succeeded().out
    cli("resume=true").refused("output=FOLDER")


def test_a_sweeps_folder_may_hold_swept_values(cli):
    text = cli("-m", "tracking=none", "load=light,heavy", "output=o/${load.factor}", *QUICK).succeeded().out
    assert text.endswith("reconfx compare o\n")
    assert {path.name for path in Path("o").glob("*/")} - {".lock"} == {"0.5", "1.6"}


@pytest.mark.parametrize(("output", "advice"), [("o/${load.factor}", "resume=true"), ("o", "resume=true output=o")])
def test_the_advice_after_an_interrupt_leads_to_the_same_folders(cli, monkeypatch, output, advice):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("reconfx.cli.session.run_jobs", interrupted)
    assert f"{advice}\n" in cli("-m", "tracking=none", "load=light,heavy", f"output={output}", *QUICK).err


@pytest.mark.parametrize(("flags", "folder"), [((), "o/hs"), (("-m",), "o/hs/0")])
def test_the_hydra_resolver_and_output_subdir(cli, flags, folder):
    output = "output=o/${hydra:runtime.choices.algo}"
    cli(*flags, "tracking=none", "algo=hs", output, "hydra.output_subdir=.hydra", *QUICK).succeeded()
    assert results(folder)["config"]["algo"]["name"] == "hs"
    assert "algo=hs" in yaml.safe_load(Path(folder, ".hydra", "overrides.yaml").read_text())


@pytest.mark.parametrize("flags", [(), ("-m",)])
def test_callbacks_and_the_environment_surround_a_job(job, flags):
    Path("watch.py").write_text(
        "import os, pathlib\nfrom hydra.experimental.callback import Callback\n"
        "class Watch(Callback):\n"
        "    def on_job_start(self, config, **more): self.mark = os.environ['MARK']\n"
        "    def on_job_end(self, config, job_return, **more):\n"
        "        pathlib.Path('seen').write_text(f'{self.mark} {float(job_return.return_value):.3f}')\n"
    )
    study = overlay("hydra: {callbacks: {watch: {_target_: watch.Watch}}, job: {env_set: {MARK: set}}}")
    assert "139.551" in run_process(*flags, *study, "tracking=none", "runs=1").succeeded().out
    assert Path("seen").read_text() == "set 139.551"


def test_questions_to_hydra_run_nothing(cli, monkeypatch):
    assert cli("--cfg", "job", "--resolve", "-p", "output", "output=o/${runs}").succeeded().out == "o/10\n"
    assert "algo/hs" in run_process("algo=hs", "--info", "defaults").succeeded().out
    assert "complete -o" in cli("-sc", "install=bash").succeeded().out
    monkeypatch.setenv("COMP_LINE", "reconfx system=ieee69 algo=sg")
    assert cli("-sc", "query=bash").succeeded().out.split() == ["algo=sghs"]
    cli("--resolve").refused("--cfg")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "sweep", [["seed=range(0,100000000)"], ["seed=range(0,1000)", "load.factor=shuffle(range(0.0,1.0,0.001))"]]
)
def test_a_huge_sweep_is_refused_before_it_is_listed(job, sweep):
    job("-m", *sweep).refused("limit is 100,000", "runs=N")


def test_names_are_matched_in_any_letter_case(job, cli):
    job("system=IEEE69", "scenario=ii", "algo=HS", "load=Light", *QUICK).succeeded()
    assert results()["job"]["name"].startswith("ieee69 II light hs")
    job("algo=SGSH").refused("Did you mean 'sghs'")
    cli("LIST").succeeded()


@pytest.mark.parametrize("key", ["system", "system.path"])
def test_a_path_is_a_system(job, key):
    Path("my lïne.csv").write_text(TABLE)
    job(f"{key}=my lïne.csv", "system.base_kv=11", "runs=1").succeeded()
    assert results()["network"]["buses"] == 3
    job(f"{key}=absent.csv").refused("absent.csv", "no such file")
    job(f"{key}=my lïne.csv", "system.base_k=11").refused("Did you mean 'system.base_kv'")


def test_files_and_built_in_systems_sweep_together(job):
    job("export=matpower", "runs=1").succeeded()
    job("-m", "system=das70,out/network.m", "scenario=I", "runs=1", "output=both").succeeded()
    assert [config["system"]["name"] for config in configs("both")] == ["das70", "file"]


def test_optuna_minimises_the_mean_loss():
    text = run_process(
        "-m", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "hydra.sweeper.sampler.seed=1", "algo=hs",
        "algo.hmcr=interval(0.1,0.99)", "runs=2", "budget.evaluations=100", "tracking=none", "output=out",
    ).succeeded().out  # fmt: skip
    best = min((results(f"out/{number}") for number in range(4)), key=lambda job: job["summary"]["mean_loss_kw"])
    assert f"{best['summary']['mean_loss_kw']:.3f} kW, with algo.hmcr={best['config']['algo']['hmcr']}" in text


def test_an_interval_needs_a_tuner(job):
    job("-m", "algo=hs", "algo.hmcr=interval(0,1)").refused("hydra/sweeper=optuna")

import json
import shutil
from pathlib import Path

import pytest
from commands import DATA, results
from hypothesis import given
from hypothesis import strategies as st

from reconfx.runner import header
from reconfx.runner.labels import variants
from reconfx.runner.results import method_settings, problem_settings

JOB = ("algo=hs", "scenario=V", "budget.evaluations=300")
SETTINGS = st.dictionaries(st.sampled_from(["algo.hms", "dg.count", "limits.vmin_pu"]), st.none() | st.integers(1, 3))


@given(st.lists(st.tuples(st.sampled_from("ab"), SETTINGS, st.sampled_from([None, "0-9", "10-19"])), min_size=1))
def test_no_two_jobs_share_a_name(jobs):
    names, settings, seeds = zip(*jobs, strict=True)
    assert len(set(zip(names, variants(names, settings, seeds), strict=True))) == len(jobs)


def test_a_sweep_names_its_jobs_by_what_differs(job):
    job("-m", *JOB, "runs=1", "algo.hms=5,6", "seed=0,7").succeeded()
    assert [results(f"out/{number}")["job"]["name"].removeprefix("ieee33 V nominal hs ") for number in range(4)] == [
        "hms=5 seeds=0", "hms=5 seeds=7", "hms=6 seeds=0", "hms=6 seeds=7",
    ]  # fmt: skip


def test_a_result_of_format_1_has_the_settings_of_a_new_one(job):
    job(*JOB, "runs=1").succeeded()
    old, new = results(DATA / "format1" / "finished"), results()
    assert (problem_settings(old), method_settings(old)) == (problem_settings(new), method_settings(new))


@pytest.mark.parametrize(("section", "key", "other"), [("limits", "from_network", "false"), ("algo", "hms", "9")])
def test_a_key_that_a_result_lacks_counts_as_its_default(job, section, key, other):
    stored = results(DATA / "format1" / "finished")
    del stored["config"][section][key]
    Path("out").mkdir()
    Path("out/results.json").write_text(json.dumps(stored))
    assert f"cannot resume, because {section}.{key} (" in job(*JOB, "resume=true", f"{section}.{key}={other}").err
    assert "2 of them from before" in job(*JOB, "runs=3", "resume=true").succeeded().out


def test_resume_says_which_runs_came_from_another_version(job, monkeypatch):
    shutil.copytree(DATA / "format1" / "unfinished", "out")
    monkeypatch.setattr(header, "__version__", "7.0")
    for runs in (3, 4):
        said = job(*JOB, f"runs={runs}", "resume=true").succeeded().out
        assert said.count("came from") == 1 and "2 of these runs came from reconfx 0.1.0" in said
    assert results()["seeds_by_version"] == {"0.1.0": [0, 1]}
    assert "came from" not in job(*JOB, "runs=1", "output=new").out + job(*JOB, "output=new", "resume=true").out


def test_a_network_that_a_release_read_otherwise_is_kept_apart_with_the_reason(job, cli):
    stored = results(DATA / "format1" / "finished")
    stored["network"]["sha256"] = 64 * "0"
    Path("out").mkdir()
    Path("out/results.json").write_text(json.dumps(stored))
    assert "If its file is the same, reconfx 0.1.0 read" in job(*JOB, "resume=true").err
    job(*JOB, "runs=1", "output=new").succeeded()
    assert "2 different networks are called ieee33" in cli("compare", "out", "new", "--no-plots").succeeded().err

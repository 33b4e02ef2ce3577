from commands import results


def test_a_default_count_that_ends_a_timed_run_is_warned_of(job):
    assert "Add budget.evaluations=inf" in job("algo=hs", "runs=1", "budget.seconds=600").succeeded().err
    assert "warning" not in job("algo=hs", "runs=1", "budget.seconds=600", "budget.evaluations=99").succeeded().err


def test_an_endless_count_is_stored_resumed_and_needs_a_time(job):
    timed = "algo=sa", "scenario=IV", "budget.evaluations=inf", "budget.seconds=0.05"
    job(*timed, "runs=1").succeeded()
    assert results()["config"]["budget"] == {"evaluations": "inf", "seconds": 0.05}
    assert "1 of them from before" in job(*timed, "runs=2", "resume=true").succeeded().out
    job("budget.evaluations=inf").refused("needs budget.seconds")


def test_a_sweep_that_changes_the_siting_rule_is_warned_of(job):
    sweep = "-m", "scenario=V", "dg.count=3,4,5", "runs=1", "budget.evaluations=10"
    assert "3, 4 units go on the printed sites and 5 wherever" in job(*sweep).succeeded().err
    assert "warning" not in job(*sweep, "siting=free").succeeded().err

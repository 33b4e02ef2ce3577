"""Run composed jobs: all in one pool, or one by one where Hydra has something to do around each."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from reconfx.cli.compose import Composer, Config, add_import_paths, as_seen_from_here, is_basic, launched_folder, plain
from reconfx.cli.console import complain, say
from reconfx.cli.job_page import text_with_page
from reconfx.cli.session import Tally, make_jobs, run_session
from reconfx.cores import usable_threads
from reconfx.errors import ConfigError, ReconfxError
from reconfx.runner.fairness import budget_warning, siting_warnings
from reconfx.runner.labels import job_name
from reconfx.runner.sweep import Outcome
from reconfx.runner.worker import describe

_PENALTY_KW = 1e9  # times the share of runs without a feasible result


@dataclass(frozen=True)
class _Launched:
    """What a job gives back to Hydra. As a number, it is what a tuner minimises."""

    tally: Tally

    def __float__(self) -> float:
        figures = next(iter(self.tally.summaries.values()), {})
        if self.tally.failures or not figures.get("feasible_runs"):
            return _PENALTY_KW
        return float(figures["mean_loss_kw"] + _PENALTY_KW * (1 - figures["feasible_runs"] / figures["runs"]))


def _text(outcome: Outcome, is_sweep: bool) -> str:
    if outcome.store and (warning := budget_warning(outcome.job, outcome.store.summary)):
        complain(f"warning: {warning}")
    return text_with_page(outcome, is_sweep)


def _print(is_sweep: bool, outcome: Outcome) -> None:
    if text := _text(outcome, is_sweep):
        say(text)


def _one_job(folders: list[Path], is_sweep: bool, prints: bool, kept: Tally, hydra_config: DictConfig) -> _Launched:
    """Hydra calls this, maybe in another process. In a sweep it never raises, which would end the sweep."""
    config, tally = plain(hydra_config), Tally()
    config["jobs"] = config.get("jobs") or (1 if usable_threads() == 1 else None)
    show = partial(_print, is_sweep) if prints else lambda outcome: tally.texts.append(_text(outcome, is_sweep))
    try:
        add_import_paths(*folders)
        run_session(make_jobs([(config, launched_folder())], tally, is_sweep), launched_folder(), tally, show)
    except Exception as error:
        if not is_sweep:
            raise
        tally.failures = [f"{job_name(config)}: {describe(error)}"]
    kept.add(tally)
    return _Launched(tally)


def _hydra_acts_around_jobs(settings: DictConfig, is_sweep: bool) -> bool:
    has_plug_in = is_sweep and not (is_basic(settings.launcher) and is_basic(settings.sweeper))
    has_logs = settings.job_logging.root or settings.verbose
    return bool(has_plug_in or has_logs or settings.callbacks or settings.job.chdir or settings.job.env_set)


def _through_hydra(composer: Composer, overrides: Sequence[str], settings: DictConfig, is_sweep: bool) -> Tally:
    is_tuning = is_sweep and not is_basic(settings.sweeper)
    prints, kept, tally = not is_sweep or is_tuning or is_basic(settings.launcher), Tally(), Tally()
    try:
        launched = composer.launch(overrides, partial(_one_job, composer.own_folders, is_sweep, prints, kept), is_sweep)
    except (ReconfxError, OSError):
        raise
    except Exception as error:  # a plug-in's own failure, such as a job that the scheduler killed
        raise ReconfxError(
            f"the launcher failed ({describe(error)}). Finished runs are safe; use resume=true."
        ) from None
    for job in launched:
        tally.add(job.tally)
        tally.texts += job.tally.texts
    if not is_tuning:
        return tally
    # A tuner passes on no results, so only the jobs that ran in this process are known.
    best = _best_trial(composer.sweep_folder() / "optimization_results.yaml")
    kept.texts += best
    kept.finished = kept.finished or len(best)
    return kept


def _best_trial(path: Path) -> list[str]:
    found = OmegaConf.load(path) if path.exists() else None
    if not isinstance(found, DictConfig) or "best_value" not in found:
        return []
    if found.best_value >= _PENALTY_KW:
        complain("error: no trial found a feasible solution.")
        return []
    settings = " ".join(f"{key}={value}" for key, value in found.best_params.items())
    loss_kw = found.best_value
    figure = f"a mean loss of {loss_kw:.3f} kW" if loss_kw < _PENALTY_KW / 1000 else "the fewest infeasible runs"
    return [f"The best trial has {figure}, with {settings}. It is stored in {path}."]


def _common_folder(folders: Iterable[Path]) -> Path:
    """A sweep's folder may hold swept values, as in `output=o/${load.factor}`."""
    common = Path(os.path.commonpath([folder.absolute() for folder in folders]))
    return as_seen_from_here(common)


def _in_one_pool(composer: Composer, composed: Iterable[DictConfig], is_sweep: bool) -> Tally:
    tally, configs, to_save = Tally(), list[tuple[Config, Path]](), {}
    places = set()
    for config in composed:
        configs.append(composer.resolved(config, is_sweep))
        places.add(Path(str(config.hydra.sweep.dir)) if is_sweep else configs[-1][1])
        if config.hydra.output_subdir is not None:
            to_save[configs[-1][1]] = config
    jobs = make_jobs(configs, tally, is_sweep)
    for warning in siting_warnings(jobs):
        complain(f"warning: {warning}")
    for job in jobs:
        if job.folder in to_save:
            composer.write_hydra_files(to_save[job.folder], is_sweep)
    run_session(jobs, _common_folder(places), tally, partial(_print, is_sweep))
    return tally


def _check_resume(config: DictConfig, is_sweep: bool) -> None:
    """A folder named after this moment holds nothing to go on with."""
    if config.get("resume") is True:
        raw = OmegaConf.to_container(config)
        folder = str(raw["hydra"]["sweep" if is_sweep else "run"]["dir"])  # type: ignore[index, call-overload]
        if "${now:" in folder.replace("${output}", str(raw.get("output"))):  # type: ignore[union-attr]
            raise ConfigError("resume=true needs output=FOLDER, the folder of the run to go on with.")


def run(composer: Composer, overrides: Sequence[str], is_sweep: bool) -> int:
    config = composer.compose(overrides, is_sweep)
    settings = config.hydra
    _check_resume(config, is_sweep)
    for plug_in in ("launcher", "sweeper"):
        if not is_sweep and any(override.startswith(f"hydra/{plug_in}=") for override in overrides):
            raise ConfigError(f"a {plug_in} runs sweeps only. Add -m.")
    combinations = composer.combinations(config) if is_sweep and is_basic(settings.sweeper) else []
    if _hydra_acts_around_jobs(settings, is_sweep):
        tally = _through_hydra(composer, overrides, settings, is_sweep)
    elif is_sweep:
        tally = _in_one_pool(composer, (composer.sweep_job(config, *job) for job in enumerate(combinations)), True)
    else:
        tally = _in_one_pool(composer, [config], False)
    for text in dict.fromkeys(filter(None, tally.texts)):
        say(text)
    if len(tally.summaries) > 1:
        say(f"{tally.finished} jobs finished. To compare them: reconfx compare {_common_folder(tally.summaries)}")
    return tally.conclude()

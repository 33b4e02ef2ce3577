"""The main job: `reconfx KEY=VALUE ... [-m]`."""

from functools import partial
from pathlib import Path
from typing import Any

from reconfx.cli.compose import Composer, add_import_paths, launched_folder, plain
from reconfx.cli.console import Parser, say
from reconfx.cli.describe import outcome_text
from reconfx.cli.session import Tally, make_jobs, run_session
from reconfx.cores import usable_threads
from reconfx.errors import ConfigError, ReconfxError
from reconfx.runner.labels import job_name
from reconfx.runner.worker import describe


def _launched(config_dir: Path | None, hydra_config: Any) -> Tally:
    """One job in a process that a Hydra launcher started. It never raises, which would end the sweep."""
    config, tally = plain(hydra_config), Tally()
    config["jobs"] = config.get("jobs") or (1 if usable_threads() == 1 else None)
    try:
        add_import_paths(config_dir)
        jobs = make_jobs([(config, launched_folder())], tally, is_sweep=True)
        run_session(jobs, launched_folder(), tally, lambda outcome: tally.texts.append(outcome_text(outcome)))
    except Exception as error:
        tally.failures = [f"{job_name(config)}: {describe(error)}"]
    return tally


def check_resume(overrides: list[str]) -> None:
    keys = {override.lstrip("+").partition("=")[0]: override.partition("=")[2].lower() for override in overrides}
    if keys.get("resume") == "true" and not keys.keys() & {"output", "hydra.run.dir", "hydra.sweep.dir"}:
        raise ConfigError("resume=true needs output=FOLDER, the folder of the run to go on with.")


def main(arguments: list[str]) -> int:
    parser = Parser("")
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", type=Path)
    parser.add_argument("-cn", "--config-name", default="config")
    parser.add_argument("-c", "--cfg", choices=("job", "hydra", "all"))
    options = parser.parse_intermixed_args(arguments)
    composer, tally = Composer(options.config_dir, options.config_name), Tally()
    if options.cfg:
        composer.show(options.overrides, options.cfg)
        return 0
    if options.config_name == "config":
        check_resume(options.overrides)

    is_sweep = options.multirun or "hydra.mode=MULTIRUN" in options.overrides
    if is_sweep:
        try:
            folder, configs, launched = composer.sweep(options.overrides, partial(_launched, options.config_dir))
        except (ReconfxError, OSError):
            raise
        except Exception as error:  # a launcher's own failure, such as a job that the scheduler killed
            raise ReconfxError(
                f"the launcher failed ({describe(error)}). Finished runs are safe; use resume=true."
            ) from None
        for other in launched:
            tally.add(other)
            tally.texts += other.texts
    else:
        if any(override.startswith("hydra/launcher=") for override in options.overrides):
            raise ConfigError("a launcher runs sweeps only. Add -m.")
        config, folder = composer.single(options.overrides)
        configs = [(config, folder)]
    run_session(make_jobs(configs or [], tally, is_sweep), folder, tally)
    for text in dict.fromkeys(filter(None, tally.texts)):
        say(text)
    if tally.finished > 1:
        say(f"{tally.finished} jobs finished. To compare them: reconfx compare {folder}")
    return tally.conclude()

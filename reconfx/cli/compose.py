"""From command-line overrides to plain configs, by Hydra.

`hydra.main` is not used, since it refuses `-m` between overrides, prints tracebacks for typos, and runs the jobs
of a sweep one after another. This is the only file that touches Hydra's internals.
"""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from hydra import version
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from reconfx.errors import ConfigError, one_line, unknown
from reconfx.files import shipped

Config = dict[str, Any]
_TEXT_KEYS = (
    "system.path",
    "output",
    "hydra.run.dir",
    "hydra.sweep.dir",
    "tracking.uri",
    "tracking.experiment",
    "runner.address",
)
_LIST_KEYS = ("siting.buses", "system.sources")


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _with_quotes(override: str, is_sweep: bool) -> str:
    """Let paths and names hold spaces and accents, which Hydra's grammar takes only in quotes."""
    key, _, value = override.partition("=")
    if not value or value == "null" or value[0] in "'\"":
        return override
    if key.lstrip("+") in _TEXT_KEYS:
        is_list = is_sweep and key.lstrip("+") == "system.path" and not Path(value).exists()
        return f"{key}={','.join(map(_quoted, value.split(',') if is_list else [value]))}"
    if key.lstrip("+") in _LIST_KEYS and not re.search("['\"]", value):
        return f"{key}=" + re.sub(
            r"[^\[\],]+", lambda m: m[0] if re.fullmatch(r"\s*(0|[1-9]\d*)?\s*", m[0]) else _quoted(m[0].strip()), value
        )
    return override


def plain(config: DictConfig) -> Config:
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    OmegaConf.copy_cache(config, own)
    return cast(Config, OmegaConf.to_container(own, resolve=True))


def launched_folder() -> Path:
    return Path(HydraConfig.get().runtime.output_dir)


def add_import_paths(config_dir: Path | None) -> None:
    """A user's method may lie in the working folder, or beside or above its config."""
    folders = [Path.cwd(), *([config_dir.resolve(), config_dir.resolve().parent] if config_dir else [])]
    sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]


class Composer:
    def __init__(self, config_dir: Path | None = None, config_name: str = "config") -> None:
        version.setbase("1.3")
        search_path = create_config_search_path(str(shipped("conf")))
        if config_dir:
            if not config_dir.is_dir():
                raise ConfigError(f"--config-dir: {config_dir} is not a folder.")
            search_path.prepend("command-line", f"file://{config_dir.resolve()}", SearchPathQuery(provider="schema"))
        add_import_paths(config_dir)
        GlobalHydra.instance().clear()
        self._hydra, self._name = Hydra.create_main_hydra2("reconfx", search_path), config_name
        self._loader = self._hydra.config_loader

    def choices(self, group: str) -> list[str]:
        return self._loader.get_group_options(group)

    def _load(self, overrides: Sequence[str], is_sweep: bool) -> DictConfig:
        with self._explained(overrides):
            return self._loader.load_configuration(
                self._name, list(overrides), RunMode.MULTIRUN if is_sweep else RunMode.RUN
            )

    def _parsed(self, overrides: Sequence[str], is_sweep: bool) -> list[Any]:
        parser, parsed = OverridesParser.create(self._loader), []
        for override in overrides:
            if "=" not in override and not override.startswith("~"):
                raise ConfigError(
                    f"'{override}' is not KEY=VALUE. A value with spaces needs quotes. See `reconfx --help`."
                )
            try:
                parsed.append(parser.parse_override(_with_quotes(override, is_sweep)))
            except HydraException:
                raise ConfigError(
                    f"cannot read '{override}'. Write lists as key=[1,2], and put odd text in quotes."
                ) from None
            if parsed[-1].is_sweep_override() and not is_sweep:
                raise ConfigError(f"'{override}' has several values. Add -m to sweep them, or write a list as [a,b].")
        return parsed

    def single(self, overrides: Sequence[str]) -> tuple[Config, Path]:
        lines = [override.input_line for override in self._parsed(overrides, False)]
        config = self._load(lines, False)
        with self._explained(lines):
            return plain(config), Path(str(config.hydra.run.dir))

    def sweep(
        self, overrides: Sequence[str], launch: Callable[[DictConfig], Any]
    ) -> tuple[Path, list[tuple[Config, Path]] | None, list[Any]]:
        """Return the sweep's folder, and its jobs or else what a Hydra plug-in got from running `launch` on each."""
        parsed = self._parsed(overrides, True)
        lines = [override.input_line for override in parsed]
        master = self._load(lines, True)
        settings = master.hydra
        with self._explained(lines):
            folder = Path(str(settings.sweep.dir))
            if (
                not all("Basic" in part._target_ for part in (settings.launcher, settings.sweeper))
                or settings.sweeper.params
            ):
                lines = [line for line in lines if not line.startswith("hydra.sweep.dir=")]
                batches = self._hydra.multirun(
                    self._name, launch, [*lines, f"hydra.sweep.dir={_quoted(str(folder))}"], False
                )
                return folder, None, [job.return_value for batch in batches or () for job in batch]
            (combinations,) = BasicSweeper.split_arguments(
                [item for item in parsed if not item.is_hydra_override()], None
            )
        jobs = []
        for number, combination in enumerate(combinations):
            with self._explained(combination):
                config = self._loader.load_sweep_config(master, combination)
                with open_dict(config):
                    config.hydra.job.id = config.hydra.job.num = number
                HydraConfig.instance().set_config(config)
                jobs.append((plain(config), Path(str(config.hydra.sweep.dir), str(config.hydra.sweep.subdir))))
        return folder, jobs, []

    def show(self, overrides: Sequence[str], part: str) -> None:
        lines = [override.input_line for override in self._parsed(overrides, False)]
        with self._explained(lines):
            self._hydra.show_cfg(self._name, lines, part, None)

    @contextmanager
    def _explained(self, overrides: Sequence[str]) -> Iterator[None]:
        try:
            yield
        except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
            group, _, given = str(getattr(error, "missing_cfg_file", "")).rpartition("/")
            if isinstance(error, MissingConfigException) and group:
                hint = (
                    ' The submitit and joblib launchers need: pip install ".[cluster]"' if "launcher" in group else ""
                )
                raise ConfigError(f"{unknown(group, given, self.choices(group))}{hint}") from None
            for name, _, value in (line.partition("=") for line in overrides if "group override must" in str(error)):
                if (options := self.choices(name)) and value not in options and "," not in value:
                    hint = f" For another level, give load.factor={value}." if name == "load" else ""
                    raise ConfigError(f"{unknown(name, value, options)}{hint}") from None
            if key := re.match(r"Could not override '([^']+)'", str(error)):
                raise self._unknown_key(key[1], overrides) from None
            cause = f" ({error.__cause__})" if error.__cause__ and str(error.__cause__) not in str(error) else ""
            raise ConfigError(one_line(f"{error}{cause}", 400)) from None

    def _unknown_key(self, key: str, overrides: Sequence[str]) -> ConfigError:
        groups = [line for line in overrides if line.partition("=")[0] != key and self.choices(line.partition("=")[0])]
        node: Any = self._loader.load_configuration(self._name, groups, RunMode.MULTIRUN)
        known: list[str] = []
        for part in key.split("."):
            if not (isinstance(node, DictConfig) and isinstance(node.get(part), DictConfig)):
                break
            node, known = node[part], [*known, part]
        names = [".".join([*known, str(name)]) for name in node if name not in ("name", "_target_")]
        hints = {"system": " Options for files need system=file.", "runner": " runner.address needs runner=dask."}
        return ConfigError(f"{unknown('key', key, names)}{hints.get(key.split('.')[0], '') if not names else ''}")

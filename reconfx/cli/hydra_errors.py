"""Hydra's errors as one plain message each."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from reconfx.errors import ConfigError, ReconfxError, missing_extra, one_line, unknown

_EXTRA_OF_PLUG_IN = {"joblib": "cluster", "submitit_local": "cluster", "submitit_slurm": "cluster", "optuna": "tuning"}
_HINT_FOR_NO_KEYS = {"system": " Options for files need system=PATH.", "runner": " runner.address needs runner=dask."}


@contextmanager
def explained(loader: ConfigLoader, config_name: str, overrides: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except ReconfxError:
        raise
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        group, _, given = str(getattr(error, "missing_cfg_file", "")).rpartition("/")
        if isinstance(error, MissingConfigException) and group:
            if group.startswith("hydra/") and given in _EXTRA_OF_PLUG_IN:
                raise missing_extra(f"{group}={given}", _EXTRA_OF_PLUG_IN[given]) from None
            raise unknown(group, given, loader.get_group_options(group)) from None
        for name, _, value in (line.partition("=") for line in overrides if "group override must" in str(error)):
            if (options := loader.get_group_options(name)) and value not in options and "," not in value:
                hint = f" For another level, give load.factor={value}." if name == "load" else ""
                raise ConfigError(f"{unknown(name, value, options)}{hint}") from None
        if key := re.match(r"Could not override '([^']+)'", str(error)):
            raise _unknown_key(loader, config_name, key[1], overrides) from None
        cause = f" ({error.__cause__})" if error.__cause__ and str(error.__cause__) not in str(error) else ""
        raise ConfigError(one_line(f"{error}{cause}", 400)) from None


def _unknown_key(loader: ConfigLoader, config_name: str, key: str, overrides: Sequence[str]) -> ConfigError:
    names_and_lines = ((line.partition("=")[0], line) for line in overrides)
    groups = [
        line
        for name, line in names_and_lines
        if name != key and (name.endswith(".path") or loader.get_group_options(name.lstrip("+")))
    ]
    node: Any = loader.load_configuration(config_name, groups, RunMode.MULTIRUN)
    known: list[str] = []
    for part in key.split("."):
        if not (isinstance(node, DictConfig) and isinstance(node.get(part), DictConfig)):
            break
        node, known = node[part], [*known, part]
    names = [".".join([*known, str(name)]) for name in node if name not in ("name", "_target_")]
    hint = "" if names else _HINT_FOR_NO_KEYS.get(key.split(".")[0], "")
    if known == ["algo"]:
        hint = f" These are the parameters of {node.get('name')}."
    return ConfigError(f"{unknown('key', key, names)}{hint}")

"""A `system` section as a YAML file of its own."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from reconfx.checks import check_keys
from reconfx.errors import ConfigError, one_line
from reconfx.files import write_text
from reconfx.formats.options import OPTION_KEYS
from reconfx.formats.text import read_text

SYSTEM_SUFFIXES = (".yaml", ".yml")
SYSTEM_KEYS = ("name", "path", *OPTION_KEYS)


def as_paths(path: object) -> list[Path]:
    """`system.path` is one file or folder, or a list of them."""
    return [Path(str(one)).expanduser() for one in (path if isinstance(path, list | tuple) else [path])]


def read_system(file: Path) -> dict[str, Any]:
    """A relative path is taken from the file's own folder, or failing that from the working folder."""
    text = read_text(file)[0]
    try:
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text)):  # these can expand without bound
            raise ConfigError(f"{file}: a system file cannot use YAML aliases.")
        system = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError) as error:
        raise ConfigError(f"{file}: is not valid YAML ({one_line(error, 200)}).") from None
    if isinstance(system, dict):
        system = (
            system["system"] if list(system) == ["system"] else {k: v for k, v in system.items() if k != "defaults"}
        )
    try:
        system = dict(check_keys("system", system, SYSTEM_KEYS))
    except ConfigError as error:
        raise ConfigError(f"{file}: {error}") from None
    if system.get("path"):
        paths = as_paths(system["path"])
        system["path"] = [
            path if path.exists() and not (file.parent / path).exists() else file.parent / path for path in paths
        ]
    return system


def _flow(value: object) -> str:
    """YAML on one line."""
    if value == "???":
        return "???"
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(
                f"{_flow(key)}: {_flow(one).replace('???', chr(34) + '???' + chr(34))}" for key, one in value.items()
            )
            + "}"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10**6).strip()[1:-1]
    return json.dumps(value) if "\n" in text else text


def write_system(file: Path, system: Mapping[str, Any], comments: Sequence[str] = ()) -> None:
    """Paths are relative to the file where they lie below it, so that the folder can be moved."""
    folder = file.resolve().parent
    whole = [Path(os.path.abspath(path)) for path in as_paths(system["path"])]  # noqa: PTH100
    paths = [(path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix() for path in whole]
    settings = {"name": "file", **system, "path": paths if len(paths) > 1 else paths[0]}
    lines = [f"# {''.join(c if c.isprintable() else ' ' for c in comment)}".rstrip() for comment in comments]
    lines += [f"{key}: {_flow(value)}" for key, value in settings.items() if key != "tables"]
    lines += ["tables:"] * bool(system.get("tables"))
    for table in system.get("tables") or ():
        entries = [f"{key}: {_flow(value)}" for key, value in table.items() if key != "columns"]
        entries += ["columns:", *(f"  {name}: {_flow(source)}" for name, source in table["columns"].items())]
        lines += [f"  {'  ' if index else '- '}{entry}" for index, entry in enumerate(entries)]
    write_text(file, "\n".join(lines) + "\n")

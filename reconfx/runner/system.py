"""From the `system` section of a config to its Network."""

import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from reconfx.checks import check_choice, check_keys
from reconfx.errors import ConfigError
from reconfx.formats.builtin import catalogue
from reconfx.formats.load import load_network
from reconfx.network.model import Network

SYSTEM_KEYS = ("name", "path", "base_kv", "sources", "encoding", "decimal", "base_mva", "switchable", "generators")


@lru_cache(maxsize=64)
def _network_once(system_json: str, working_folder: Path) -> Network:
    options = json.loads(system_json)
    name, path = options.pop("name", None), options.pop("path", None)
    check_choice("system", name, [*catalogue(), "file"])
    if name == "file" and path in (None, ""):
        raise ConfigError("system=file needs system.path, the file or folder that holds the network.")
    return load_network(Path(str(path)) if name == "file" else name, **options)


def network_from(system: Mapping[str, Any]) -> Network:
    """The jobs of a sweep share one reading of each network."""
    return _network_once(json.dumps(check_keys("system", system, SYSTEM_KEYS)), Path.cwd())


def stored_system(system: Mapping[str, Any]) -> dict[str, Any]:
    """The section as results keep it, so that it means the same from any working folder."""
    path = system.get("path")
    return dict(system) | ({"path": str(Path(str(path)).expanduser().resolve())} if path else {})

"""From the `system` section of a config to its Network."""

import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from reconfx.checks import check_choice, check_keys
from reconfx.errors import UnsupportedError
from reconfx.formats.builtin import builtin_name, catalogue
from reconfx.formats.load import load_network
from reconfx.formats.system_file import SYSTEM_KEYS, as_paths
from reconfx.network.model import Network


@lru_cache(maxsize=64)
def _network_once(system_json: str, working_folder: Path) -> Network:
    options = json.loads(system_json)
    name, path = options.pop("name", None), options.pop("path", None)
    name = builtin_name(str(name)) or name
    check_choice("system", name, [*catalogue(), "file"])
    if name == "file" and not path:
        raise UnsupportedError("system=file needs system.path, the file or folder that holds the network.")
    return load_network(as_paths(path) if name == "file" else name, **options)


def network_from(system: Mapping[str, Any]) -> Network:
    """The jobs of a sweep share one reading of each network."""
    return _network_once(json.dumps(check_keys("system", system, SYSTEM_KEYS)), Path.cwd())


def stored_system(system: Mapping[str, Any]) -> dict[str, Any]:
    """The section as results keep it, so that it means the same from any working folder."""
    if not (path := system.get("path")):
        return dict(system)
    paths = [str(one.resolve()) for one in as_paths(path)]
    return dict(system) | {"path": paths if isinstance(path, list | tuple) else paths[0]}

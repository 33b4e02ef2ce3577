"""The built-in systems."""

from dataclasses import replace
from functools import cache
from typing import Any

import yaml

from reconfx.files import PACKAGE
from reconfx.formats import native
from reconfx.formats.options import ReadOptions
from reconfx.network.model import Network

_DATA = PACKAGE / "network" / "data"


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    return yaml.safe_load((_DATA / "systems.yaml").read_text(encoding="utf-8"))


@cache
def read_builtin(name: str) -> Network:
    network = native.read_folder(_DATA / name, ReadOptions())
    return replace(network, published_sites=catalogue()[name].get("sites", {}))

"""Short names for people to read."""

import re
from collections.abc import Mapping
from typing import Any

from reconfx.problem.settings import LOAD_LEVELS


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*:)[^/\s]*@", r"\1***@", text)


def load_name(factor: object) -> str:
    return next((name for name, level in LOAD_LEVELS.items() if level == factor), f"x{factor}")


def job_name(config: Mapping[str, Any], network_name: str | None = None) -> str:
    """A short name, also for a config that is too broken to make a job."""

    def value(section: str, key: str = "name") -> Any:
        return config[section].get(key) if isinstance(config.get(section), Mapping) else None

    system = network_name or value("system", "path") or value("system")
    return f"{system} {value('scenario')} {load_name(value('load', 'factor'))} {value('algo')}"

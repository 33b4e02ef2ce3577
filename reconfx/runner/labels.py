"""Short names for people to read."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from reconfx.problem.settings import LOAD_LEVELS

DIGESTS = ("network", "profile")  # the settings of a problem that are hashes of content


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*:)[^/\s]*@", r"\1***@", text)


def load_name(factor: object, profile: object = None) -> str:
    if profile:
        return f"{profile}" if factor == 1 else f"{profile} x{factor}"
    return next((name for name, level in LOAD_LEVELS.items() if level == factor), f"x{factor}")


def profile_name(load: object) -> str | None:
    """Of the profile that a `load` section names, if it does."""
    if not isinstance(load, Mapping):
        return None
    return PurePath(str(load["path"])).stem if load.get("path") else load.get("profile")


def job_name(config: Mapping[str, Any], network_name: str | None = None) -> str:
    """A short name, also for a config that is too broken to make a job."""

    def value(section: str, key: str = "name") -> Any:
        return config[section].get(key) if isinstance(config.get(section), Mapping) else None

    system = network_name or value("system", "path") or value("system")
    load = load_name(value("load", "factor"), profile_name(config.get("load")))
    return f"{system} {value('scenario')} {load} {value('algo')}"


def seed_range(seeds: Collection[int]) -> str:
    return "-".join(map(str, sorted({min(seeds), max(seeds)}))) if seeds else "none"


def _setting(key: str, value: object) -> str:
    if key in DIGESTS:
        return f"{key}={str(value)[:6]}"
    text = "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value).replace(" ", "")
    return f"{key.removeprefix('algo.').removeprefix('budget.').removesuffix('.name')}={text}"


def variants(names: Sequence[str], settings: Sequence[Mapping[str, Any]], seeds: Sequence[str | None]) -> list[str]:
    """What tells each job from its namesakes: the settings that differ, or else its seeds, or else a number."""
    words: list[list[str]] = [[] for _ in names]
    for features in (settings, [{"seeds": text} if text else {} for text in seeds]):
        namesakes: dict[tuple[str, ...], list[int]] = {}
        for job, name in enumerate(names):
            namesakes.setdefault((name, *words[job]), []).append(job)
        for jobs in namesakes.values():
            for key in dict.fromkeys(key for job in jobs for key in features[job]):
                if any(features[job].get(key) != features[jobs[0]].get(key) for job in jobs):
                    for job in jobs:
                        words[job] += [_setting(key, features[job][key])] if key in features[job] else []
    seen: Counter[tuple[str, ...]] = Counter()
    for name, own in zip(names, words, strict=True):
        seen[whole := (name, *own)] += 1
        own += [f"#{seen[whole]}"] if seen[whole] > 1 else []
    return [" ".join(own) for own in words]

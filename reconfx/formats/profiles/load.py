"""Read a profile from whatever the user has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from reconfx.errors import UnsupportedError
from reconfx.formats.profiles.made_up import MADE_UP, made_up
from reconfx.formats.tabular.files import read_sheets
from reconfx.network.model import Network
from reconfx.network.profile import Profile

LOAD_KEYS = (
    "factor", "generation_factor", "profile", "path", "price_per_kwh", "sheet", "dates", "time_zone", "step_minutes",
    "unit", "gaps", "decimal", "encoding",
)  # fmt: skip


def load_profile(source: object) -> Profile:
    """Load a profile from a file, or a made-up one by its name."""
    if isinstance(source, Profile):
        return source
    if source in MADE_UP:
        return made_up(str(source))
    path = Path(str(source))
    header, *rows = (cells for _, cells in read_sheets(path)[0].rows)
    times = np.array([str(row[0]) for row in rows], dtype="datetime64[s]")
    hours = np.diff(times).astype(float) / 3600
    factors = np.array([row[1:] for row in rows], dtype=float)
    return Profile(path.stem, tuple(map(str, header[1:])), factors, np.r_[hours, hours[-1]], [str(r[0]) for r in rows])


def profile_from(section: Mapping[str, Any], network: Network) -> Profile | None:
    """The profile that the config's `load` section names, or None at one load level."""
    kind = section.get("profile") or ("file" if section.get("path") else None)
    if kind is None:
        return None
    if kind == "own":
        raise UnsupportedError(f"load=own needs a network file with profiles, and {network.name} has none.")
    if kind == "file" and not section.get("path"):
        raise UnsupportedError("load=profile needs a file: add load.path=FILE.")
    return load_profile(section["path"] if kind == "file" else kind)

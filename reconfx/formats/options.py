"""What a file may leave open, and the user can settle."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from reconfx.checks import check_choice, check_number
from reconfx.errors import ConfigError
from reconfx.network.tables import Id


def check_encoding(key: str, encoding: object) -> None:
    try:
        b" ".decode(codecs.lookup("utf-8" if encoding is None else str(encoding)).name, "ignore")
    except LookupError:
        raise ConfigError(f"unknown {key} '{encoding}'. Try utf-8, cp1250 or cp1251.") from None


@dataclass(frozen=True)
class ReadOptions:
    base_kv: float | None = None  # for a single table, which does not state it
    sources: Sequence[Id] | None = None  # for a single table whose source buses are not evident
    encoding: str | None = None
    decimal: str | None = None
    base_mva: float | None = None  # of values in per unit
    switchable: str | None = None  # "all" lets every line change state, whatever switches the file has
    generators: str | None = None  # "fixed" holds voltage-controlled generators at a fixed P and Q

    def __post_init__(self) -> None:
        if self.base_kv is not None:
            check_number("system.base_kv", self.base_kv, 0, 1200, above=True)
        if self.sources is not None:
            if not isinstance(self.sources, list | tuple) or not self.sources:
                raise ConfigError(f"system.sources must be a list of buses, such as [1,2], not {self.sources!r}.")
            object.__setattr__(self, "sources", tuple(self.sources))
        if self.decimal is not None:
            check_choice("system.decimal", self.decimal, ("point", "comma"))
        if self.base_mva is not None:
            check_number("system.base_mva", self.base_mva, 0, above=True)
        if self.switchable is not None:
            check_choice("system.switchable", self.switchable, ("all",))
        if self.generators is not None:
            check_choice("system.generators", self.generators, ("fixed",))
        check_encoding("system.encoding", self.encoding)

"""A study's YAML file, checked. The format is described in docs/reproduction.md."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from reconfx.checks import build, check_choice, check_count, check_keys, check_number
from reconfx.errors import ConfigError, ReconfxError, one_line
from reconfx.formats.text import read_text
from reconfx.problem.settings import LOAD_LEVELS, SCENARIOS

ITEMS = {
    "open": "Open switches",
    "dg_kw": "DG, kW (bus)",
    "dg_total_kw": "Total DG, kW",
    "capacitor_kvar": "Capacitors, kvar (bus)",
    "loss_kw": "Loss, kW",
    "mean_loss_kw": "Mean loss, kW",
    "std_loss_kw": "SD of loss, kW",
    "worst_loss_kw": "Worst loss, kW",
    "reduction": "Reduction, %",
    "vmin_pu": "Minimum voltage, pu",
    "evaluations": "Power flows",
    "cpu_s": "CPU time, s",
}
TABLE_KINDS, FIGURE_KINDS = ("results", "steps"), ("profiles", "series", "convergence", "losses", "diagram")


def _check_texts(key: str, value: object) -> None:
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        raise ConfigError(f"{key} must be a list of texts, not {value!r}.")


@dataclass(frozen=True)
class Method:
    algo: str | None = None  # None for a method that is only shown as printed
    set: Sequence[str] = ()
    evaluations: int | None = None  # the paper's budget
    printed_as: str | None = None

    def __post_init__(self) -> None:
        _check_texts("set", self.set)
        if self.evaluations is not None:
            check_count("evaluations", self.evaluations, 1)


@dataclass(frozen=True)
class Cell:
    """One case. A table's `case`, a block and a column each give some of these keys."""

    label: str = ""
    system: str = "ieee33"
    scenario: str = "II"
    load: Any = 1.0
    method: str = ""
    dg_count: int | None = None
    set: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_choice("scenario", self.scenario, SCENARIOS)
        if isinstance(self.load, str):
            check_choice("load", self.load, LOAD_LEVELS)
        object.__setattr__(self, "load", LOAD_LEVELS.get(str(self.load), self.load))
        check_number("load", self.load, 0)
        _check_texts("set", self.set)


@dataclass(frozen=True)
class Exhibit:
    """A table or a figure: a grid of blocks by columns."""

    name: str = ""
    title: str = ""
    kind: str = "results"
    case: Mapping[str, Any] = field(default_factory=dict)
    blocks: Sequence[Mapping[str, Any]] = ({},)
    columns: Sequence[Mapping[str, Any]] = ({},)
    items: Sequence[str] = ("open", "loss_kw", "reduction", "vmin_pu")  # for `series`, the names of the series
    printed_in: Sequence[str] | None = None  # the printed tables to look in; by default, the one of this name
    printed_steps: Sequence[Mapping[str, Any]] = ()
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w.-]*", str(self.name)):
            raise ConfigError(f"name must be letters, digits and _, since it names files; not {self.name!r}.")
        _check_texts("items", self.items)
        _check_texts("notes", self.notes)
        for key in ("blocks", "columns", "printed_steps", "printed_in"):
            if not isinstance(value := getattr(self, key), list | tuple | None) or (
                key in ("blocks", "columns") and not value
            ):
                raise ConfigError(f"{key} must be a list, not {value!r}.")
        for item in self.items if self.kind == "results" else ():
            check_choice("item", item, ITEMS)
        for step in self.printed_steps:
            check_keys("printed_steps", step, ("open", "differences_pu", "closed", "losses_kw"))
        self.grid()

    def grid(self) -> list[tuple[str, list[Cell]]]:
        """Each block's label, and its cells, which carry the labels of their columns."""

        def cell(*parts: Mapping[str, Any]) -> Cell:
            cells = [build(Cell, "", part) for part in parts]
            merged = {key: value for part in parts for key, value in part.items()}
            return replace(
                Cell(**merged), label=_label(parts[-1]), set=tuple(line for one in cells for line in one.set)
            )

        return [(_label(block), [cell(self.case, block, column) for column in self.columns]) for block in self.blocks]

    def cells(self) -> list[Cell]:
        return [cell for _, cells in self.grid() for cell in cells]


def _label(part: Any) -> str:
    build(Cell, "", part)
    words = {"scenario": "Scenario {}", "load": "Load {}", "dg_count": "{} DG", "method": "{}", "system": "{}"}
    return str(part.get("label", ", ".join(words[key].format(value) for key, value in part.items() if key in words)))


@dataclass(frozen=True)
class Study:
    path: Path
    title: str
    text: Sequence[str]
    printed: Path | None
    runs: int
    set: Sequence[str]
    methods: Mapping[str, Method]
    tables: Sequence[Exhibit]
    figures: Sequence[Exhibit]

    @property
    def name(self) -> str:
        return self.path.stem


def _exhibits(section: str, entries: Any, kinds: Sequence[str], methods: Mapping[str, Method]) -> list[Exhibit]:
    if not isinstance(entries, list):
        raise ConfigError(f"{section} must be a list.")
    exhibits = []
    for number, entry in enumerate(entries, 1):
        try:
            exhibits.append(build(Exhibit, "", {"kind": kinds[0], **entry} if isinstance(entry, dict) else entry))
            check_choice("kind", exhibits[-1].kind, kinds)
            for cell in exhibits[-1].cells():
                if cell.scenario != "I":
                    needs_ours = exhibits[-1].kind != "results"
                    check_choice(
                        "method", cell.method, (name for name, m in methods.items() if m.algo or not needs_ours)
                    )
            if exhibits[-1].name in [exhibit.name for exhibit in exhibits[:-1]]:
                raise ConfigError(f"the name {exhibits[-1].name} is used twice.")
        except ConfigError as error:
            raise ConfigError(f"{section}, entry {number}: {error}") from None
    return exhibits


def read_study(path: Path) -> Study:
    text = read_text(path)[0]
    try:
        keys = ("title", "text", "printed", "runs", "set", "methods", "tables", "figures")
        content = check_keys("", yaml.safe_load(text), keys)
        if not isinstance(content.get("methods"), dict) or not (content.get("tables") or content.get("figures")):
            raise ConfigError("a study needs `methods`, and `tables` or `figures`.")
        methods = {str(name): build(Method, f"methods.{name}", entry) for name, entry in content["methods"].items()}
        check_count("runs", content.get("runs", 10), 1)
        for key in ("text", "set"):
            _check_texts(key, content.get(key, ()))
        return Study(
            path, str(content.get("title", path.stem)), content.get("text", ()),
            path.parent / str(content["printed"]) if content.get("printed") else None,
            content.get("runs", 10), content.get("set", ()), methods,
            _exhibits("tables", content.get("tables", []), TABLE_KINDS, methods),
            _exhibits("figures", content.get("figures", []), FIGURE_KINDS, methods),
        )  # fmt: skip
    except (ReconfxError, yaml.YAMLError) as error:
        raise ConfigError(f"{path}: {one_line(error)}") from None

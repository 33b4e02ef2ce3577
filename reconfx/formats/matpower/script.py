"""The statements of a .m case file: tables, scalars, and conversions of whole columns. All else is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from reconfx.errors import NetworkError
from reconfx.formats.matpower.columns import INDEX_FUNCTIONS
from reconfx.formats.matpower.expressions import NotUnderstoodError, calculate, locate_cells, split_elements
from reconfx.network.validation import check_size

USED_FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")
_STRING_OR_COMMENT = re.compile(r"""(?<![\w)\]}.'])'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*""")
_PUNCTUATION = re.compile(r"[\[\](){};,]")
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*)((?:\.\w+)*)\s*(?:\(([^=]*?))?\s*=(?!=)\s*(.*)", re.DOTALL)
_HARMLESS = re.compile(r"end|endfunction|clc|(disp|fprintf|warning)\s*\([^()]*\)|\w+\s*=\s*''")
_CONTINUED = "\v"  # stands for a line break that `...` has escaped, so that lines can still be counted


@dataclass
class CaseData:
    fields: dict[str, Any]
    lines: dict[str, list[int]]  # for each table, the line of each row


def _code_lines(text: str) -> Iterator[str]:
    """Each line without its comment, and with its strings emptied."""
    depth = 0
    for line in re.split(r"\r\n|\r|\n", text.replace(_CONTINUED, " ")):
        marker = line.strip()
        depth += marker == "%{"
        yield (
            ""
            if depth
            else _STRING_OR_COMMENT.sub(lambda m: {"%": "", "#": "", ".": _CONTINUED}.get(m[0][0], "''"), line)
        )
        depth -= bool(depth) and marker == "%}"


def _statements(text: str) -> Iterator[tuple[int, str]]:
    parts: list[str] = []
    depth, first_line = 0, 1
    for number, line in enumerate(_code_lines(text), 1):
        start = 0
        first_line = first_line if parts else number
        for mark in _PUNCTUATION.finditer(line):
            depth += (mark[0] in "[({") - (mark[0] in "])}")
            if depth == 0 and mark[0] in ";,":
                yield first_line, "".join([*parts, line[start : mark.start()]]).strip()
                parts, start, first_line = [], mark.end(), number
        parts.append(line[start:] if line.endswith(_CONTINUED) else line[start:] + "\n")
        if depth <= 0 and not line.endswith(_CONTINUED):
            yield first_line, "".join(parts).strip()
            parts, depth = [], 0
    if depth:
        raise NetworkError(f"line {first_line}: a bracket is never closed. Is the file cut short?")


def _element(word: str, variables: dict[str, Any]) -> float:
    value = calculate(word, variables)
    if np.ndim(value):
        raise NotUnderstoodError("it is not one number")
    return float(value)


def _matrix(body: str, line: int, variables: dict[str, Any]) -> tuple[Any, list[int]]:
    check_size(0, body.count("\n") // 2)
    rows: list[list[float]] = []
    lines = []
    for text in body.split("\n"):
        for row in filter(str.strip, text.split(";")):
            try:
                rows.append([float(word) for word in row.replace(",", " ").split()])
            except ValueError:
                try:
                    rows.append([_element(word, variables) for word in split_elements(row)])
                except NotUnderstoodError as error:
                    raise NetworkError(f"line {line}: cannot read this row, since {error}.") from None
            lines.append(line)
            if len(rows[-1]) != len(rows[0]):
                raise NetworkError(f"line {line}: the row has {len(rows[-1])} columns, and the first {len(rows[0])}.")
        line += 1 + text.count(_CONTINUED)
    return np.array(rows).reshape(len(rows), -1) if rows else np.zeros((0, 0)), lines


class _Interpreter:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.lines: dict[str, list[int]] = {}
        self.case_name = "mpc"

    def run(self, line: int, statement: str) -> None:
        indices = re.fullmatch(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)(\(\))?", statement)
        if indices and indices[2] in INDEX_FUNCTIONS:
            numbers = map(np.float64, INDEX_FUNCTIONS[indices[2]].values())
            self.variables.update(zip(indices[1].replace(",", " ").split(), numbers, strict=False))
        elif statement == "define_constants":
            for names in INDEX_FUNCTIONS.values():
                self.variables.update((name, np.float64(number)) for name, number in names.items())
        elif _HARMLESS.fullmatch(statement) and not re.match(rf"{self.case_name}\b", statement):
            self.variables.pop(statement.split("=")[0].strip(), None)
        elif assignment := _ASSIGNMENT.fullmatch(statement):
            self.assign(line + statement[: assignment.start(4)].count(_CONTINUED), *assignment.groups())
        else:
            raise NotUnderstoodError("it is not an assignment")

    def assign(self, line: int, name: str, member: str, subscripts: str | None, value: str) -> None:
        if name == self.case_name and member and member.split(".")[1] not in USED_FIELDS:
            return  # costs, names and the like
        target = name + member
        if subscripts is not None:
            matrix = self.variables.get(target, ())
            if not subscripts.lstrip().startswith(":") or np.ndim(matrix) != 2:
                raise NotUnderstoodError("only whole columns of a table may be converted")
            cells, result = locate_cells(subscripts, matrix, self.variables), calculate(value, self.variables)
            if np.ndim(result) and result.shape != self.variables[target][cells].shape:
                raise NotUnderstoodError("its two sides differ in shape")
            self.variables[target][cells] = result
        elif target == self.case_name:
            if not re.fullmatch(r"struct(\(\s*\))?", value) or self.lines:
                raise NotUnderstoodError("it replaces the whole case")
        elif value.startswith("[") and value.endswith("]"):
            self.variables[target], self.lines[target] = _matrix(value[1:-1], line, self.variables)
        else:
            self.variables[target] = np.copy(calculate(value, self.variables))[()]
            self.lines.pop(target, None)


def interpret(text: str) -> CaseData:
    interpreter, in_function = _Interpreter(), False
    for line, statement in _statements(text):
        header = re.fullmatch(r"function\s+(\[[\w\s,]*\]|\w+)\s*=\s*\w+\s*(\(.*\))?", statement)
        if statement == "return" or (header and in_function):
            break
        if header:
            names, in_function = header[1].strip("[]").replace(",", " ").split(), True
            interpreter.case_name = names[0] if len(names) == 1 else "mpc"
        elif statement:
            try:
                interpreter.run(line, statement)
            except NetworkError:
                raise
            except (ValueError, RecursionError) as error:
                reason = error if isinstance(error, NotUnderstoodError) else "it cannot be worked out"
                shown = " ".join(statement[:200].split())[:70]
                raise NetworkError(f"line {line}: refused `{shown}`, which may change the data: {reason}.") from None

    def by_field(found: dict[str, Any]) -> dict[str, Any]:
        """Version 1 files have no struct."""
        prefix = f"{interpreter.case_name}." if f"{interpreter.case_name}.bus" in interpreter.variables else ""
        return {name: found[prefix + name] for name in USED_FIELDS if prefix + name in found}

    return CaseData(by_field(interpreter.variables), by_field(interpreter.lines))

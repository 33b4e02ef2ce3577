"""The arithmetic that case files use, worked out by a parser of our own. Nothing here can run code."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

_TOKEN = re.compile(r"\s*((?:\d+\.(?![*/^])\d*|\.?\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)?|\.[*/^]|\S)")
_FUNCTIONS: dict[str, Callable] = {
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos,
    "atan": np.arctan,
}  # fmt: skip
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}


class NotUnderstoodError(ValueError):
    """The reason, without the place."""


def split_elements(row: str) -> list[str]:
    """Cut a matrix row as MATLAB does, where `1 -2` is two elements and `1 - 2` is one."""
    elements: list[str] = []
    for group in re.split(r",(?![^()]*\))", row):
        for position, word in enumerate(group.split()):
            last = elements[-1] if position else ""
            if last and (last[-1] in "+-*/^" or last.count("(") > last.count(")") or word[0] in "*/^" or word in "+-"):
                elements[-1] += word
            else:
                elements.append(word)
    return elements


class _Parser:
    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        self.tokens, self.variables = _TOKEN.findall(text)[::-1], variables

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else ""

    def expect(self, wanted: str) -> None:
        if not self.take(wanted):
            raise NotUnderstoodError(f"'{wanted}' was expected")

    def sum(self) -> Any:
        value = self.product()
        while sign := self.take("+", "-"):
            value = value + self.product() if sign == "+" else value - self.product()
        return value

    def product(self) -> Any:
        value = self.signed(self.power)
        while operator := self.take("*", "/", ".*", "./"):
            other = self.signed(self.power)
            if np.size(other) > 1 and (operator == "/" or (operator == "*" and np.size(value) > 1)):
                raise NotUnderstoodError("it is matrix algebra")
            value = value * other if "*" in operator else value / other
        return value

    def signed(self, operand: Callable[[], Any]) -> Any:
        sign = self.take("+", "-")
        return operand() if not sign else self.signed(operand) * (-1 if sign == "-" else 1)

    def power(self) -> Any:
        value = self.atom()
        while operator := self.take("^", ".^"):
            exponent = self.signed(self.atom)
            if operator == "^" and np.size(value) * np.size(exponent) > 1:
                raise NotUnderstoodError("it is matrix algebra")
            value = value**exponent
        return value

    def atom(self) -> Any:
        token = self.tokens.pop() if self.tokens else ""
        if re.match(r"\.?\d", token):
            return np.float64(token.lower().replace("d", "e"))
        if token in self.variables:
            value = self.variables[token]
            return value[self.subscripts(value)].copy() if np.ndim(value) == 2 and self.take("(") else value
        if token in _CONSTANTS:
            return np.float64(_CONSTANTS[token])
        if token == "(" or (token in _FUNCTIONS and self.take("(")):
            value = self.sum()
            self.expect(")")
            return value if token == "(" else _FUNCTIONS[token](value)
        raise NotUnderstoodError(f"'{token}' is not known" if token else "it ends too soon")

    def subscripts(self, matrix: Any) -> tuple:
        rows = self.positions(matrix.shape[0])
        self.expect(",")
        columns = self.positions(matrix.shape[1])
        self.expect(")")
        return np.ix_(rows, columns)

    def positions(self, size: int) -> list[int]:
        if self.take(":"):
            return list(range(size))
        numbers = []
        if self.take("["):
            while not self.take("]"):
                numbers.append(self.atom())
                self.take(",")
        else:
            numbers.append(self.sum())
        if not all(np.ndim(number) == 0 and 1 <= number <= size and number % 1 == 0 for number in numbers):
            raise NotUnderstoodError("a row or column is outside the table")
        return [int(number) - 1 for number in numbers]

    def finish(self) -> None:
        if self.tokens:
            raise NotUnderstoodError(f"'{self.tokens[-1]}' was not expected")


def calculate(text: str, variables: Mapping[str, Any]) -> Any:
    parser = _Parser(text, variables)
    with np.errstate(all="ignore"):
        value = parser.sum()
    parser.finish()
    return np.float64(value.item()) if np.size(value) == 1 else value


def locate_cells(subscripts: str, matrix: Any, variables: Mapping[str, Any]) -> tuple:
    """The cells that `rows, columns)` selects."""
    parser = _Parser(subscripts, variables)
    cells = parser.subscripts(matrix)
    parser.finish()
    return cells

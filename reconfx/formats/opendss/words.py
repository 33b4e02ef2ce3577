"""Cutting a line of a script into words, looking them up, and writing them so that OpenDSS cuts them the same way."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from reconfx.errors import NetworkError

PASSED, SKIPPED, FILE, REFUSED = "", "-", "<", "!"
_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_BARE = r"(?:[^ ,=!/]|/(?!/))*"
_TOKEN = re.compile(rf""" *(?:("[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{{[^}}]*\}}?)|({_BARE})) *(=|,|!.*|//.*|)""")
_PLAIN = re.compile(rf"""(?!["'(\[{{]){_BARE}""")
_VARIABLE = re.compile(r"@\w+")
_MOST_GROWTH = 100_000  # characters
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


class Word(NamedTuple):
    name: str  # in lower case; empty if the value stands alone
    value: str
    quote: str = ""  # what opened it. OpenDSS does arithmetic only inside quotes

    def __str__(self) -> str:
        return f"{self.name}={quoted(self.value, self.quote)}" if self.name else quoted(self.value, self.quote)


def quoted(value: str, quote: str = "") -> str:
    if value and not quote and _PLAIN.fullmatch(value):
        return value
    for opener in (quote or '"', *_CLOSERS):
        if _CLOSERS[opener] not in value:
            return f"{opener}{value}{_CLOSERS[opener]}"
    raise NetworkError(f"no kind of quote can hold {value[:40]}.")


def _tokens(line: str) -> Iterator[tuple[str, str, str]]:
    """Each value, with its quote and the delimiter after it."""
    for match in _TOKEN.finditer(_CONTROL.sub(" ", line)):
        enclosed, bare, delimiter = match.groups()
        if enclosed:
            yield enclosed[1:].removesuffix(_CLOSERS[enclosed[0]]), enclosed[0], delimiter
        elif bare or delimiter in ("=", ","):
            yield bare, "", delimiter


def split(line: str) -> list[Word]:
    words, tokens = [], _tokens(line)
    for value, quote, delimiter in tokens:
        words.append(Word(value.lower(), *next(tokens, ("", ""))[:2]) if delimiter == "=" else Word("", value, quote))
    return words


def filled(word: Word, variables: Mapping[str, Word]) -> Word:
    if whole := variables.get(word.value.lower()):
        return whole._replace(name=word.name)
    value = _VARIABLE.sub(lambda use: variables.get(use[0].lower(), Word("", use[0])).value, word.value)
    if len(value) > len(word.value) + _MOST_GROWTH:
        raise NetworkError("its variables make a value too long.")
    return word._replace(value=value)


@cache
def vocabulary() -> dict[str, dict[str, str]]:
    """For the commands, the options and each class of object: its words, and what is done with each."""
    text = re.sub(r"(?m)^#.*\n", "", Path(__file__).with_name("vocabulary.txt").read_text(encoding="utf-8"))
    entries = (line.split() for line in text.replace("\n  ", " ").splitlines() if line)
    return {
        key.removesuffix(":"): {(name := word.rstrip("-<!")): word[len(name) :] for word in words}
        for key, *words in entries
    }


@cache
def spelt_out(table: str, given: str) -> str | None:
    """The word itself, or else the first that starts so."""
    known = vocabulary()[table]
    return given if given in known else next((word for word in known if given and word.startswith(given)), None)


def named(table: str, words: list[Word]) -> Iterator[tuple[Word, str]]:
    """Each word under its full name, and what is done with it. A value alone is for the name after the last."""
    known, name = vocabulary()[table], None
    for word in words:
        if not word.name and not word.value:
            return  # OpenDSS reads no further
        if word.name:
            name = spelt_out(table, word.name)
        else:
            names = [None, *known, None]
            name = names[names.index(name) + 1]
        if name is None:
            what = "option of Set" if table == "options" else f"property of a {table}"
            raise NetworkError(f"'{(word.name or word.value)[:40]}' is no {what} that reconfx knows.")
        yield word._replace(name=name), known[name]

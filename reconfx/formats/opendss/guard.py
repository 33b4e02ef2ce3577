"""The guard between a user's script and OpenDSS.

No line reaches the engine as it was written. Each is cut into words, and a command is written anew from those that
`vocabulary.txt` allows, with every name spelt out. The guard follows redirects and reads data files itself, so the
engine is never given a path of the user's.
"""

import re
from collections import defaultdict
from pathlib import Path

from reconfx.errors import NetworkError, listing
from reconfx.formats.opendss.sources import Sources
from reconfx.formats.opendss.words import (
    FILE,
    REFUSED,
    SKIPPED,
    Word,
    filled,
    named,
    quoted,
    spelt_out,
    split,
    vocabulary,
)
from reconfx.network.opendss import Script

_MOST_SOLVES = 10
_LIBRARY = "loads a library, and opening a file never runs code from it"
_REASONS = {"doscmd": "calls the shell, and opening a file never runs code from it"}


class _PlacedError(NetworkError):
    """Its message has the file and the line."""


class Guard:
    def __init__(self, master: Path, encoding: str | None = None) -> None:
        self.sources = Sources(master, encoding)
        self.commands: list[tuple[str, str]] = []
        self.variables: dict[str, Word] = {}
        self.defined: dict[str, str] = {}  # the objects, by their names in lower case
        self.rated: set[str] = set()  # the objects whose rating is stated, and not OpenDSS's default
        self.skipped: dict[str, list[str]] = defaultdict(list)
        self.kind = self.name = self.place = ""
        self.solves = 0
        self.in_snapshot = True
        self.skipped_solving = False  # then the user's own run leaves the controls elsewhere than ours
        self._read(master)

    @property
    def script(self) -> Script:
        commands, places = zip(*self.commands, strict=True) if self.commands else ((), ())
        sources = self.sources
        return Script(sources.master.name, commands, places, dict(sources.data.values()), sources.code_page)

    @property
    def notes(self) -> list[str]:
        listed = (
            f"{what} ({places[0]}{f' and {len(places) - 1} more' * (len(places) > 1)})"
            for what, places in self.skipped.items()
        )
        return [f"skipped what does not define the circuit: {listing(listed)}."] if self.skipped else []

    def _read(self, path: Path) -> None:
        for number, line in self.sources.lines(path):
            self.place = f"{path.name}, line {number}"
            try:
                if words := split(line):
                    self._command([filled(word, self.variables) for word in words] if "@" in line else words)
            except _PlacedError:
                raise
            except NetworkError as error:
                raise _PlacedError(f"{path}, line {number}: {error}") from None

    def _pass(self, *parts: object) -> None:
        self.commands.append((" ".join(map(str, parts)), self.place))

    def _skip(self, what: str) -> None:
        self.skipped[what].append(self.place)

    def _command(self, words: list[Word]) -> None:
        first, *rest = words
        if first.name:  # Line.a.length=2
            target, _, name = first.name.rpartition(".")
            self._edit("edit", target, [first._replace(name=name), *rest])
            return
        if not first.value:
            return
        command = spelt_out("commands", first.value.lower())
        if command is None:
            raise NetworkError(f"'{first.value[:40]}' is no OpenDSS command that reconfx knows.")
        if (rule := vocabulary()["commands"][command]) == REFUSED:
            reason = _REASONS.get(command, "does more than define the circuit")
            raise NetworkError(f"{command} is refused: it {reason}. Take the line out.")
        if rule == SKIPPED:
            self.skipped_solving |= command.startswith("_") or command in ("next", "finishtimestep")
            self._skip(command)
        else:
            self._allowed(command, rest)

    def _allowed(self, command: str, words: list[Word]) -> None:
        subject = words[0].value if words else ""
        if command in ("new", "edit", "batchedit"):
            if not subject:
                raise NetworkError(f"{command} needs an object, such as Line.a.")
            self._edit(command, subject, words[1:])
        elif command in ("more", "m", "~"):
            self._edit("edit", "", words)
        elif command in ("redirect", "compile"):
            folder, path = self.sources.folder, self.sources.find(subject, ".dss")
            self._read(path)
            self.sources.folder = path.parent if command == "compile" else folder
        elif command in ("set", "solve"):
            self._set(words)
            if command == "solve":
                self._solve()
        elif command == "cd":
            self._move_to(subject)
        elif command == "var":
            self.variables |= {word.name: word for word in words if word.name.startswith("@")}
        elif command in ("buscoords", "latlongcoords"):
            try:
                self._pass(command, self.sources.data_file(subject))
            except NetworkError:
                self._skip(f"{command}, whose file cannot be read")
        elif command in ("clear", "clearall"):
            self._pass("clear")  # what came before is kept, since such as the default frequency outlasts it
            self.defined, self.rated, self.solves, self.in_snapshot = {}, set(), 0, True
        elif command in ("select", "open", "close", "enable", "disable"):
            self._pass(command, quoted(self._select(subject)), *self._plain(words[1:]))
        else:
            self._pass(command, *self._plain(words))

    def _plain(self, words: list[Word]) -> list[Word]:
        for word in words:
            if not re.fullmatch(r"\w*", word.name) or "=" in word.value or word.name.startswith("edit"):
                raise NetworkError(f"'{str(word)[:40]}' is not allowed here.")
        return words

    def _select(self, target: str) -> str:
        """Make an object the one that `~` goes on with. Without a class, it is of the last one."""
        kind, dot, name = target.partition(".")
        if target:
            self.kind, self.name = (kind.lower(), name) if dot else (self.kind, target)
        if self.kind in ("commands", "options") or self.kind not in (*vocabulary(), "circuit"):
            raise NetworkError(f"'{self.kind or target}' is no class of object that reconfx knows.")
        return f"{self.kind}.{self.name}"

    def _edit(self, command: str, target: str, words: list[Word]) -> None:
        target = self._select(target)
        if command == "new" and target.lower() in self.defined:
            command = "edit"  # as OpenDSS itself does, with a warning
        if command == "new":
            self.defined[target.lower()] = target
        if self.kind == "circuit":
            self.kind, self.name = "vsource", "source"
            target = target if command == "new" else "vsource.source"
        properties = [passed for word, rule in named(self.kind, words) if (passed := self._property(word, rule))]
        if any(word.name == "normamps" for word in properties):
            self.rated.add(target.lower())
        self._pass(command, quoted(target), *properties)

    def _property(self, word: Word, rule: str) -> Word | None:
        if rule == REFUSED and word.value.strip().lower() not in ("", "none"):
            raise NetworkError(f"{word.name} is refused: it {_LIBRARY}. Use one of OpenDSS's own models.")
        saves = (self.kind, word.name) == ("loadshape", "action") and not word.value.lower().startswith("n")
        if rule in (SKIPPED, REFUSED) or saves:
            self._skip(f"{self.kind} {word.name}")
            return None
        if rule == FILE:
            return Word(word.name, self.sources.data_file(word.value))
        return self._with_own_file(word) if "=" in word.value else word

    def _with_own_file(self, word: Word) -> Word:
        """An array may be read from a file: mult=(file=day.csv, column=2)."""
        source, *rest = split(word.value) or [Word("", "")]
        kinds = [kind for kind in ("file", "dblfile", "sngfile") if source.name and kind.startswith(source.name)]
        if not kinds:
            raise NetworkError(f"'{str(word)[:40]}' is not allowed here.")
        inner = [Word(kinds[0], self.sources.data_file(source.value)), *self._plain(rest)]
        return Word(word.name, " ".join(map(str, inner)), "(")

    def _set(self, words: list[Word]) -> None:
        for word, rule in named("options", words):
            value = word.value.strip().lower()
            if word.name == "mode":
                self.in_snapshot = value.startswith("s")
            is_timed = word.name == "controlmode" and not value.startswith(("o", "s"))
            if is_timed or (word.name == "mode" and not self.in_snapshot):
                self.skipped_solving = True
                self._skip(f"set {word.name}={value[:20]}")
            elif word.name == "allowduplicates" and value.startswith(("y", "t")):
                raise NetworkError("allowduplicates is refused: a switching script needs a name for each line.")
            elif rule == SKIPPED:
                self._skip("set " + ("markers" if "mark" in word.name else word.name))
            elif word.name == "datapath":
                self._move_to(word.value)
            elif word.name in ("object", "element"):
                self._select(word.value)
            elif word.name in ("class", "type"):
                self.kind = value
            else:
                self._pass("set", self._property(word, rule))

    def _solve(self) -> None:
        """A snapshot is kept, since it leaves the taps where the user's own run has them."""
        self.solves += 1
        if self.in_snapshot and self.solves <= _MOST_SOLVES:
            self._pass("solve")
        else:
            self.skipped_solving = True
            self._skip("solve")

    def _move_to(self, name: str) -> None:
        if not self.sources.move_to(name):
            self._skip("a change to a folder that is not there")

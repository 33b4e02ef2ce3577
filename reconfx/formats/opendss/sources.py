"""The files of a script: its lines through all redirects, and copies of the data that it reads."""

import re
from collections.abc import Iterator
from pathlib import Path

from reconfx.errors import NetworkError
from reconfx.formats.opendss.paths import find, is_blank
from reconfx.formats.text import check_bytes, read_bytes, read_text

MAX_LINES = 2_000_000
_MAX_DEPTH = 40


class Sources:
    def __init__(self, master: Path, encoding: str | None) -> None:
        self.master, self.encoding, self.code_page = master, encoding, encoding or "utf-8"
        self.folder = master.parent  # where OpenDSS would look
        self.data: dict[Path, tuple[str, bytes]] = {}
        self._reading: list[Path] = []
        self._lines = 0

    def lines(self, path: Path) -> Iterator[tuple[int, str]]:
        """With their numbers, and without block comments."""
        if path.resolve() in map(Path.resolve, self._reading) or len(self._reading) > _MAX_DEPTH:
            raise NetworkError(f"the redirects to {path.name} go round in a circle, or too deep.")
        text, is_guessed = ("", False) if is_blank(path) else read_text(path, self.encoding)
        self.folder, self.code_page = path.parent, "cp1252" if is_guessed else self.code_page
        lines, in_comment = re.split(r"\r\n|\r|\n", text), False
        self._lines += len(lines)
        if self._lines > MAX_LINES:
            raise NetworkError(f"{self.master.name} is too long: the limit is {MAX_LINES:,} lines.")
        self._reading.append(path)
        for number, line in enumerate(lines, 1):
            if in_comment or line.lstrip().startswith("/*"):
                in_comment = "*/" not in line
            else:
                yield number, line
        self._reading.pop()

    def move_to(self, name: str) -> bool:
        """Return whether there is such a folder."""
        if not (folder := find(name, [self.folder])) or not folder.is_dir():
            return False
        self.folder = folder
        return True

    def find(self, name: str, suffix: str = "") -> Path:
        path = find(name, list(dict.fromkeys([self.folder, *(path.parent for path in self._reading[::-1])])), suffix)
        if path is None or not path.is_file():
            raise NetworkError(f"there is no file '{name[:200]}' in {self.folder}.")
        return path

    def data_file(self, name: str) -> str:
        """The name under which the engine finds a copy."""
        if (path := self.find(name)) not in self.data:
            self.data[path] = f"data{len(self.data)}", read_bytes(path)
            check_bytes(self.master, sum(len(data) for _, data in self.data.values()))
        return self.data[path][0]

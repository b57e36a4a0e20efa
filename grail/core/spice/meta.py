"""Meta-kernels, which name other kernels (NAIF's "Kernel Required Reading").

They are read here because SPICE cuts their strings at 80 characters, and looks for relative paths
only from the working folder.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from grail.core.errors import FormatError

#: The parts of a text kernel that hold assignments.
DATA_BLOCK = re.compile(rb"(?ms)^[ \t]*\\begindata[ \t]*$(.*?)(?:^[ \t]*\\begintext|\Z)")

_STRING = rb"'(?:[^'\n]|'')*+'"
_KEYWORD = re.compile(rb"(?m)^[ \t]*(KERNELS_TO_LOAD|PATH_SYMBOLS|PATH_VALUES)\s*(\+?)=")
_ASSIGNMENT = re.compile(
    _KEYWORD.pattern + rb"\s*(\((?:" + _STRING + rb"|[\s,])*+\)|(?:" + _STRING + rb"[ \t,]*)++)"
)


@dataclass(frozen=True)
class MetaKernel:
    """The `names` of the kernels that the file at `path` lists, with its symbols replaced."""

    path: Path
    names: list[str]
    #: The file's text without the list and the symbols.
    rest: bytes

    @classmethod
    def parse(cls, path: Path, content: bytes) -> Self | None:
        """Read the `content` of a text kernel; return None if it lists no kernels."""
        data = b"\n".join(DATA_BLOCK.findall(content))
        keywords = [keyword for keyword, _ in _KEYWORD.findall(data)]
        if b"KERNELS_TO_LOAD" not in keywords:
            return None
        assignments = _ASSIGNMENT.findall(data)
        if len(assignments) < len(keywords):
            cause = "a list of paths is cut short, or holds something that is not in single quotes"
            raise FormatError.at(path, cause)

        variables: dict[bytes, list[bytes]] = {}
        for keyword, appends, values in assignments:
            earlier = variables.get(keyword, []) if appends else []
            variables[keyword] = earlier + re.findall(_STRING, values)
        symbols = _joined(variables.get(b"PATH_SYMBOLS", []))
        folders = _joined(variables.get(b"PATH_VALUES", []))
        if len(symbols) != len(folders):
            cause = f"there are {len(symbols)} PATH_SYMBOLS, but {len(folders)} PATH_VALUES"
            raise FormatError.at(path, cause)
        meanings = dict(zip(symbols, folders, strict=True))
        names = [_substituted(name, meanings) for name in _joined(variables[b"KERNELS_TO_LOAD"])]
        rest = _ASSIGNMENT.sub(lambda found: b"\n" * found[0].count(b"\n"), content)
        return cls(path, names, rest)

    @property
    def sets_variables(self) -> bool:
        """Whether the file assigns anything else."""
        return any(block.strip() for block in DATA_BLOCK.findall(self.rest))

    def paths(self) -> list[Path]:
        """The kernels, with relative names taken from the first folder that holds them all.

        That is the working folder, as in SPICE, or else the meta-kernel's own or one above it.
        """
        folders = [Path.cwd(), *self.path.parents[:3]]
        choices = [[folder / name for name in self.names] for folder in folders]
        best = max(choices, key=lambda paths: sum(map(Path.is_file, paths)))
        for name, path in zip(self.names, best, strict=True):
            if not path.is_file():
                cause = f"the kernel {name} is not found from this file's folder or the working one"
                raise FormatError.at(self.path, f"{cause}; correct PATH_VALUES")
        return best


def _joined(strings: list[bytes]) -> list[str]:
    """Quoted strings as text, where one that ends in a plus sign continues in the next."""
    texts = [os.fsdecode(string[1:-1].replace(b"''", b"'")).rstrip() for string in strings]
    return [text for text in "\n".join(texts).replace("+\n", "").split("\n") if text]


def _substituted(name: str, meanings: dict[str, str]) -> str:
    """A name with its symbols replaced, the longest first, and with this system's separator."""
    for symbol in sorted(meanings, key=len, reverse=True):
        name = name.replace(f"${symbol}", meanings[symbol])
    return name.strip().replace("\\", os.sep)

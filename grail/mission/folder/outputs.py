"""Keeping a run's output apart from its input, and from an earlier run's."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from grail.core.errors import InputError
from grail.core.notes import Note, Severity
from grail.core.report import REPORT
from grail.core.spice import loaded_kernels
from grail.od.estimation.arguments import flattened
from grail.od.estimation.kernels import Kernels
from grail.products.folder import Folder
from grail.products.names import parse_name

#: The names of the trajectories, and of the solution of a single arc, in an output folder.
SPK = "orbit.bsp"
SOLUTION = "solution.nc"

_RESULTS = (SOLUTION, "campaign.nc", REPORT)
_MOST_NAMED = 3


def named_files(*arguments: object) -> list[Path]:
    """The paths among some arguments, each of which is one thing or several."""
    return [Path(item) for item in flattened(arguments) if isinstance(item, str | os.PathLike)]


def files_in_use(guess: object) -> list[Path]:
    """The files of some guesses, and the loaded kernels.

    A folder stands for its GNI1B and its SPKs, but for those SPKs that its GNI1B come before.
    """
    files = [Path(path) for path in loaded_kernels()]
    for path in named_files(guess):
        if not path.is_dir():
            files.append(path)
            continue
        folder = Folder(path)
        kernels = Kernels.among(folder.paths)
        files += [*kernels.science_orbits, *(folder.files("GNI1B") or kernels.other_orbits)]
    return files


def inputs_of_run(folder: Folder, output: Path) -> Folder:
    """The folder without an earlier run's products, if `output` is a subfolder that holds them."""
    if (output / REPORT).exists() and folder.path.resolve() in output.resolve().parents:
        return Folder(folder.path, folder.profile, without=output)
    protect_inputs(folder, output, [REPORT])
    return folder


def without_earlier_result(kernels: Kernels, output: Path | None) -> Kernels:
    """A folder's kernels, but for the SPK that an earlier run wrote into `output`."""
    if output is None or not any((output / name).exists() for name in _RESULTS):
        return kernels
    earlier = (output / SPK).resolve()
    others = tuple(path for path in kernels.other_orbits if path.resolve() != earlier)
    return replace(kernels, other_orbits=others)


def protect_inputs(folder: Folder, output: Path, names: Iterable[str]) -> None:
    """Refuse to write files of these names over the folder's own, or over what its links name."""
    targets = {output.resolve() / name for name in names}
    for path in folder.paths:
        if path.parent.resolve() / path.name in targets or path.resolve() in targets:
            raise InputError(
                f"the products would replace {path}, which is part of the input; "
                "choose another output folder"
            )


def leftovers(output: Path, names: Iterable[str]) -> list[Note]:
    """A warning about an earlier run's products that files of these names do not replace."""
    if not (output / REPORT).exists():
        return []
    others = sorted({path.name for path in output.iterdir()} - set(names))
    old = [
        name for name in others if parse_name(name)[0] or name.startswith(("orbit.", "solution"))
    ]
    if not old:
        return []
    examples = old if len(old) <= _MOST_NAMED else [*old[:_MOST_NAMED], "..."]
    text = (
        f"{printable(str(output))} keeps {len(old)} products that are not of this run: "
        f"{', '.join(examples)}"
    )
    return [Note(text, "leftover_products", Severity.WARNING)]


def printable(text: str) -> str:
    """Text that a file can hold: the bytes of a path that are not UTF-8 become escapes."""
    return text.encode("utf-8", "backslashreplace").decode()

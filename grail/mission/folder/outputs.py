"""Keeping a run's output apart from its input, and from an earlier run's."""

from collections.abc import Iterable
from pathlib import Path

from grail.core.errors import InputError
from grail.core.report import REPORT
from grail.products.folder import Folder
from grail.products.names import parse_name


def inputs_of_run(folder: Folder, output: Path) -> Folder:
    """The folder without an earlier run's products, if `output` is a subfolder that holds them."""
    if (output / REPORT).exists() and folder.path.resolve() in output.resolve().parents:
        return Folder(folder.path, folder.profile, without=output)
    protect_inputs(folder, output, [REPORT])
    return folder


def protect_inputs(folder: Folder, output: Path, names: Iterable[str]) -> None:
    """Refuse to write files of these names over the folder's own."""
    targets = {output.resolve() / name for name in names}
    for path in folder.paths:
        if path.parent.resolve() / path.name in targets:
            raise InputError(
                f"the products would replace {path}, which is part of the input; "
                "choose another output folder"
            )


def leftovers(output: Path, names: Iterable[str]) -> list[str]:
    """A warning about an earlier run's products that files of these names do not replace."""
    if not (output / REPORT).exists():
        return []
    old = sorted({path.name for path in output.iterdir()} - set(names))
    old = [name for name in old if parse_name(name)[0] or name.startswith(("orbit.", "solution"))]
    if not old:
        return []
    examples = ", ".join(old[:3]) + ", ..." * (len(old) > 3)
    return [f"Warning: {output} keeps {len(old)} products that are not of this run: {examples}"]

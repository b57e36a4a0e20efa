"""Write docs/api.md from the code: ``python docs/make_api.py``.

A public name is one in the ``__all__`` of a package. Commands come from the ``grail`` application.
"""

import dataclasses
import inspect
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

import grail
from grail.cli import app
from grail.core.dataset import DataObject

PAGE = Path(__file__).with_name("api.md")

_INTRODUCTION = """# API

<!-- Written by docs/make_api.py from the code; do not edit. -->

Every public name and command, with the first line of its documentation. `help()` and `--help` have
the rest, and [conventions](conventions.md) says how times and units are given."""
_LONGEST_DEFAULT = 30  # characters; a longer one is shown as "..."


def public_packages() -> list[Any]:
    """The packages that have an ``__all__``, `grail` first."""
    root = Path(grail.__file__).parent
    names = sorted(path.parent.relative_to(root.parent).parts for path in root.rglob("__init__.py"))
    packages = (import_module(".".join(parts)) for parts in names)
    return [package for package in packages if hasattr(package, "__all__")]


def page() -> str:
    """The whole of api.md."""
    packages, homes = public_packages(), dict[int, str]()
    contents = [f"[`{p.__name__}`](#{p.__name__.replace('.', '')})" for p in packages]
    blocks = [_INTRODUCTION, ", ".join([*contents, "[commands](#commands)"]), "## Data objects"]
    blocks += ["A class marked as a data object holds its dataset as `data`, and has these too."]
    blocks += [_table(("Member", "Summary"), _members(DataObject))]
    for package in packages:
        blocks += _package(package, homes)
    blocks += ["## Commands", *_commands(typer.main.get_command(app), "grail")]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _package(package: Any, homes: dict[int, str]) -> Iterator[str]:
    """A package's section. `homes` names what is described already, and gains the rest."""
    rows, classes = [], []
    for name in sorted(package.__all__):
        item, path = getattr(package, name), f"{package.__name__}.{name}"
        defined = inspect.isclass(item) or inspect.isfunction(inspect.unwrap(item))
        if defined and homes.setdefault(id(item), path) != path:
            rows.append((f"`{name}`", f"The same as `{homes[id(item)]}`."))
        elif inspect.isclass(item):
            classes += [f"### `{path}`", *_class(item)]
        elif defined or inspect.ismodule(item):
            rows.append((f"`{name}{_signature(item) if defined else ''}`", _summary(item)))
        else:
            rows.append((f"`{name}`", f"A constant of type `{type(item).__name__}`."))
    yield from (f"## `{package.__name__}`", _summary(package))
    yield _table(("Name", "Summary"), rows)
    yield from classes


def _class(kind: type) -> Iterator[str]:
    yield _summary(kind) + " A [data object](#data-objects)." * issubclass(kind, DataObject)
    builders = (vars(base).get(name) for base in _bases(kind) for name in ("__init__", "__new__"))
    if any(builders):
        yield f"`{kind.__name__}{_signature(kind)}`"
    yield _table(("Member", "Summary"), _members(kind))


def _bases(kind: type) -> list[type]:
    """The class and its ancestors of our own, but for `DataObject`, which is described once."""
    ours = (base for base in kind.__mro__[1:] if base.__module__.startswith("grail."))
    return [kind, *(base for base in ours if base is not DataObject)]


def _members(kind: type) -> Iterator[tuple[str, str]]:
    members = {name: item for base in _bases(kind)[::-1] for name, item in vars(base).items()}
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for name in sorted(members.keys() - {field.name for field in fields}):
        member = members[name]
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield f"`{name}`", _summary(getattr(kind, name))
        elif isinstance(member, classmethod | staticmethod) or inspect.isfunction(member):
            owner = "" if inspect.isfunction(member) else f"{kind.__name__}."
            yield f"`{owner}{name}{_signature(getattr(kind, name))}`", _summary(getattr(kind, name))


class _Verbatim(str):
    """Text whose repr has no quotes."""

    def __repr__(self) -> str:
        return str(self)


def _signature(function: Any) -> str:
    """The parameters and their defaults, without ``self`` and the annotations."""
    parameters = [
        parameter.replace(annotation=parameter.empty, default=_default(parameter.default))
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(parameters))


def _default(value: Any) -> Any:
    if value is inspect.Parameter.empty:
        return value
    plain = isinstance(value, str | int | float | tuple | None)
    text = repr(float(value) if isinstance(value, float) else value)  # numpy's as plain ones
    return _Verbatim(text if plain and len(text) <= _LONGEST_DEFAULT else "...")


def _summary(item: Any) -> str:
    return (inspect.getdoc(item) or "").partition("\n")[0].replace("``", "`")


def _commands(command: Any, name: str) -> Iterator[str]:
    if hasattr(command, "commands"):
        for word, child in sorted(command.commands.items()):
            yield from _commands(child, f"{name} {word}")
        return
    yield from (f"### `{name}`", (command.help or "").partition("\n")[0].replace("``", "`"))
    yield _table(("Argument", "Default", "Meaning"), map(_argument, command.params))


def _argument(parameter: Any) -> tuple[str, str, str]:
    if parameter.param_type_name == "argument":
        spellings = [parameter.name.upper() + "..." * (parameter.nargs < 0)]
    else:
        spellings = [*parameter.opts, *parameter.secondary_opts]
    value = parameter.default
    default = "" if value is None or value is False or value == "" else f"`{value}`"
    names = ", ".join(f"`{spelling}`" for spelling in spellings)
    return names, "required" if parameter.required else default, parameter.help or ""


def _table(heads: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    if not (body := list(rows)):
        return ""
    lines = [heads, ("---",) * len(heads), *body]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(text: str) -> str:
    return re.sub(r"\s+", " ", text).replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

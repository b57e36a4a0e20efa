"""`checked`: an argument of the wrong type is named, whatever error it first caused.

Nothing is tested on the way in, so a call that works costs nothing and any duck may pass. Only
after a call has failed with an error that is not ours are its arguments compared with their types.
"""

import functools
import inspect
import sys
import types
import typing
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import numpy as np

from grail.core.errors import GrailError, InputError

Public = TypeVar("Public", bound=Callable[..., object])

_NUMBERS: dict[object, type | types.UnionType] = {
    float: Real,
    int: Integral,
    bool: bool | np.bool_,
}
# Classes that annotations name without importing them, and the modules that have them.
_LAZY_CLASSES = {
    "Quantity": "pint",
    "Time": "astropy.time",
    "DataArray": "xarray",
    "Figure": "matplotlib.figure",
    "Client": "distributed",
    "Axes": "matplotlib.axes",
}
_ITEMS_TESTED = 100


def checked(public: Public) -> Public:
    """Make a function, or every public method of a class, raise `InputError` for a wrong type."""
    if not isinstance(public, type):
        return cast(Public, _checked_function(public))
    for name, member in list(vars(public).items()):
        if name.startswith("_") and name not in ("__init__", "__call__"):
            continue
        if isinstance(member, classmethod | staticmethod):
            setattr(public, name, type(member)(_checked_function(member.__func__)))
        elif inspect.isfunction(member):
            setattr(public, name, _checked_function(member))
    return public


def _checked_function(function: Callable[..., object]) -> Callable[..., object]:
    if getattr(function, "_is_checked", False):
        return function

    @functools.wraps(function)
    def call(*args: object, **keywords: object) -> object:
        try:
            return function(*args, **keywords)
        except GrailError:
            raise
        except Exception as error:
            complaint = _complaint(function, args, keywords)
            if complaint is None:
                raise
            raise InputError(complaint) from error

    vars(call)["_is_checked"] = True
    return call


def _complaint(
    function: Callable[..., object], args: tuple[object, ...], keywords: dict[str, object]
) -> str | None:
    """What is wrong with the first argument that its annotation rules out, if there is one."""
    signature = inspect.signature(function)
    try:
        given = signature.bind(*args, **keywords).arguments
    except TypeError:  # Python's own message names a missing or unknown argument
        return None
    names = _Names(getattr(inspect.unwrap(function), "__globals__", {}))
    for name, value in given.items():
        parameter = signature.parameters[name]
        if parameter.kind is parameter.VAR_KEYWORD or value is parameter.default:
            continue
        items = value if parameter.kind is parameter.VAR_POSITIONAL else [value]
        for item in items:
            if not _fits(item, parameter.annotation, names):
                caller = function.__qualname__.removesuffix(".__init__")
                expected = _described(parameter.annotation)
                return f"{caller} takes {expected} as {name}, not {item!r:.80}"
    return None


class _Names(dict[str, object]):
    """The names that an annotation can use: its module's, then those imported only for typing."""

    def __missing__(self, name: str) -> object:
        if name in _LAZY_CLASSES:
            return _lazy_class(name)
        for module_name, module in list(sys.modules.items()):
            if module_name.startswith("grail.") and name in vars(module):
                found = vars(module)[name]
                if not isinstance(found, typing.ForwardRef):
                    return found
        raise KeyError(name)


class _Unimported:
    """Stands for a class whose library has not been imported, so that nothing is one."""


def _lazy_class(name: str) -> type:
    return getattr(sys.modules.get(_LAZY_CLASSES[name]), name, _Unimported)


def _fits(value: object, hint: Any, names: _Names) -> bool:
    """Whether a value may be what a hint asks for. What cannot be told is taken to fit."""
    if isinstance(hint, typing.ForwardRef):
        name = hint.__forward_arg__.rpartition(".")[2]
        return _fits(value, _lazy_class(name) if name in _LAZY_CLASSES else name, names)
    if isinstance(hint, str):
        try:
            resolved = eval(hint, {}, names)
        except Exception:
            return True
        return _fits(value, resolved, names)
    if hint is None:
        return value is None
    if hint is Any or hint is inspect.Parameter.empty:
        return True

    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, part, names) for part in parts)
    if origin is typing.Literal:
        return isinstance(value, str | int | None) and value in parts
    kind = _NUMBERS.get(hint) if origin is None else origin
    try:
        if not isinstance(value, kind or hint):
            return False
    except TypeError:  # a type variable, or a protocol that cannot be tested
        return True
    return _items_fit(value, origin, parts, names)


def _items_fit(value: object, origin: object, parts: tuple[object, ...], names: _Names) -> bool:
    """Whether the first few items of a container fit the hint of its items."""
    if not parts or origin in (np.ndarray, type, Callable) or not isinstance(value, Collection):
        return True
    if isinstance(value, str):
        return parts[0] is str
    items: Iterable[object] = value
    hint = parts[0]
    if isinstance(value, Mapping) and len(parts) == 2:
        items, hint = value.values(), parts[1]
    elif origin is tuple and parts[-1] is not Ellipsis:
        return len(value) == len(parts)
    return all(
        _fits(item, hint, names) for item, _ in zip(items, range(_ITEMS_TESTED), strict=False)
    )


def _described(hint: object) -> str:
    text = hint if isinstance(hint, str) else inspect.formatannotation(hint)
    for alias, words in (("PathLike", "a path"), ("AnyPath", "a path")):
        if alias in text and text.count("|") < 3:
            return words
    return text if len(text) < 120 else "another kind of value"

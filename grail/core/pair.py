"""`Pair`: one thing for each spacecraft."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft, SpacecraftLike

T = TypeVar("T")
U = TypeVar("U")

#: The keys of a ranging pair's two members.
MEMBERS = ("A", "B")

#: What `Pair.of` takes: a mapping by spacecraft, or things that know whose they are.
PairLike: TypeAlias = Mapping[str, T] | Iterable[T] | T


@checked
class Pair(dict[str, T]):
    """One thing for each spacecraft, under its key: "A" and "B" for a ranging pair.

    It is a dictionary in the order of its keys. A member also answers to its spacecraft, or to
    any name or number of it. A result for one spacecraft alone has one member.

    Parameters
    ----------
    members
        By key, as for `dict`. `Pair.of` takes more.

    Examples
    --------
    >>> masses = Pair({"B": 213.7, "A": 212.0})
    >>> masses["Ebb"], masses.partner("A")
    (212.0, 213.7)
    """

    def __init__(self, members: Mapping[str, T] | Iterable[tuple[str, T]] = (), /) -> None:
        super().__init__(sorted(dict(members).items(), key=lambda member: member[0]))

    @staticmethod
    def of(
        given: PairLike[U],
        what: str,
        kind: type | tuple[type, ...] = object,
        *,
        keys: Iterable[str] | None = MEMBERS,
        join: Callable[[list[U]], U] | None = None,
    ) -> Pair[U]:
        """Sort an argument by spacecraft.

        Parameters
        ----------
        given
            A mapping, a sequence in any order, or one thing. Things with a ``spacecraft`` go by
            it. Others go by their key in a mapping, or else in the order of `keys`.
        what
            The argument's name, for errors.
        kind
            The class of the members.
        keys
            The spacecraft that must be there, and no others; None takes any.
        join
            Makes one member of several of the same spacecraft, which are otherwise refused.

        Returns
        -------
        Pair
        """
        wanted = None if keys is None else tuple(keys)
        parts: dict[str, list[U]] = {}
        for label, item in _labelled(given, wanted):
            if not issubclass(type(item), kind):
                raise InputError(f"{what} must be {_named(kind)} objects, not {item!r:.120}")
            parts.setdefault(_key_of(item, label, what), []).append(item)

        members = {}
        for key, items in parts.items():
            if len(items) == 1:
                members[key] = items[0]
            elif join is None:
                raise InputError(f"spacecraft {key} comes more than once in {what}")
            else:
                members[key] = join(items)
        if wanted is not None and members.keys() != set(wanted):
            found = " and ".join(sorted(members)) or "none"
            raise InputError(
                f"{what} must be one of {' and one of '.join(wanted)}, but are of {found}"
            )
        return Pair(members)

    @property
    def both(self) -> tuple[T, T]:
        """The first member and the second: A's and B's."""
        if len(self) != 2:
            raise InputError(f"both spacecraft are needed, but there is {self._held()}")
        first, second = (self[key] for key in sorted(self))
        return first, second

    def partner(self, spacecraft: SpacecraftLike) -> T:
        """Return the other spacecraft's member.

        Parameters
        ----------
        spacecraft
            One of the two.

        Returns
        -------
        object
        """
        first, second = self.both
        return second if self._key(spacecraft) == min(self) else first

    def map(self, function: Callable[[T], U]) -> Pair[U]:
        """Apply a function to each member.

        Parameters
        ----------
        function
            Takes one member.

        Returns
        -------
        Pair
        """
        return Pair((key, function(member)) for key, member in self.items())

    if TYPE_CHECKING:

        def __getitem__(self, spacecraft: SpacecraftLike, /) -> T: ...

    def __missing__(self, spacecraft: SpacecraftLike) -> T:
        return self[self._key(spacecraft)]

    def _key(self, spacecraft: SpacecraftLike) -> str:
        """The key of a member, by its own spacecraft's names and then by the known ones."""
        if isinstance(spacecraft, str) and spacecraft in self:
            return spacecraft
        for key, member in self.items():
            craft = getattr(member, "craft", member)
            if isinstance(craft, Spacecraft) and craft.answers_to(spacecraft):
                return key
        known = Spacecraft.find(spacecraft)
        if known is not None and known.key in self:
            return known.key
        raise _MissingMemberError(f"there is nothing of {spacecraft!r}, but {self._held()}")

    def _held(self) -> str:
        return f"only that of {' and '.join(self)}" if self else "none"


class _MissingMemberError(InputError, KeyError):
    """Bad input, which is also the error that a mapping raises."""

    def __str__(self) -> str:
        return str(self.args[0])


def _labelled(given: object, keys: tuple[str, ...] | None) -> list[tuple[object, Any]]:
    """Each item, with the spacecraft that its place in `given` stands for, if any."""
    if hasattr(given, "attrs") or isinstance(given, str | os.PathLike):
        given = [given]
    if isinstance(given, Mapping):
        return list(given.items())
    items = list(given) if isinstance(given, Iterable) else [given]
    in_order = keys is not None and len(items) == len(keys) and not any(map(_owner, items))
    labels = keys if keys is not None and in_order else [None] * len(items)
    return list(zip(labels, items, strict=True))


def _owner(item: object) -> str | None:
    if isinstance(item, Spacecraft):
        return item.key
    owner = getattr(item, "spacecraft", None)
    return owner if isinstance(owner, str) and owner else None


def _key_of(item: object, label: object, what: str) -> str:
    owner = _owner(item)
    known = Spacecraft.find(label) if isinstance(label, str | int | Spacecraft) else None
    if owner is not None:
        if known is not None and known.is_preset and known.key != owner:
            raise InputError(f"{what} has {item!r:.120} under the key {label!r}")
        return owner
    if label is None:
        raise InputError(f"cannot tell whose {item!r:.80} is; give {what} by spacecraft")
    return known.key if known is not None else str(label)


def _named(kind: type | tuple[type, ...]) -> str:
    kinds = kind if isinstance(kind, tuple) else (kind,)
    return " or ".join(each.__name__ for each in kinds)

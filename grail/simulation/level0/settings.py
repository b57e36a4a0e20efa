"""`Settings`: a frozen dataclass whose numbers have units and limits."""

import dataclasses
from typing import Any, Self

from grail.core.errors import InputError
from grail.simulation.scenario import bounded


@dataclasses.dataclass(frozen=True)
class Settings:
    """Takes quantities or SI numbers, checks them against their limits, and holds SI numbers."""

    def __post_init__(self) -> None:
        for item in dataclasses.fields(self):
            if item.metadata:
                value = bounded(getattr(self, item.name), item.name, **item.metadata)
                object.__setattr__(self, item.name, value)

    def replace(self, **settings: Any) -> Self:
        """A copy with some settings changed."""
        names = [item.name for item in dataclasses.fields(self)]
        for name in sorted(settings.keys() - names):
            raise InputError(
                f"{type(self).__name__} has no setting {name!r}; it has {', '.join(names)}"
            )
        return dataclasses.replace(self, **settings)

    def _require(self, kind: type, name: str, value: Any) -> None:
        if not isinstance(value, kind):
            raise InputError(f"{name} needs {kind.__name__} objects, not {value!r:.80}")

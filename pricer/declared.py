"""What lets a model or a product be declared in one place: fields that describe themselves, and lists by name."""

import dataclasses
import pkgutil
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Generic, TypeVar, get_args, get_type_hints

Note = TypeVar("Note")
Member = TypeVar("Member")


def declared(owner: type, kind: type[Note]) -> dict[str, Note]:
    """The notes of one kind on a dataclass's fields, each written as `name: Annotated[type, note]`."""
    return {name: note for name, note in _notes(owner) if isinstance(note, kind)}


@cache
def defaults(owner: type) -> dict[str, object]:
    """The default of each field that has one."""
    return {item.name: item.default for item in dataclasses.fields(owner) if item.default is not dataclasses.MISSING}


@cache
def _notes(owner: type) -> list[tuple[str, object]]:
    hints = get_type_hints(owner, include_extras=True)
    return [(item.name, note) for item in dataclasses.fields(owner) for note in get_args(hints[item.name])[1:]]


class Registry(Mapping[str, type[Member]], Generic[Member]):
    """Classes by name. Each is listed as "module:Class" and loads when first asked for."""

    def __init__(self, homes: dict[str, str]) -> None:
        self.homes = homes

    def __getitem__(self, name: str) -> type[Member]:
        return pkgutil.resolve_name(self.homes[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.homes)

    def __len__(self) -> int:
        return len(self.homes)

    def name_of(self, kind: type) -> str | None:
        home = f"{kind.__module__}:{kind.__qualname__}"
        return next((name for name, listed in self.homes.items() if listed == home), None)

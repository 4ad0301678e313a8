"""A term sheet's keys and values, and the faults found in them."""

import datetime
import difflib
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from pricer.files.tables import sheets
from pricer.files.tables.sheets import FilePath

VERSION = 1

_PASTED = str.maketrans("\u00a0\u201c\u201d", ' ""', "\ufeff")  # From a word processor: its spaces and quotes.


class Keys:
    """Gathers faults, so that one error names them all."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.faults: list[str] = []
        self.faulty: set[str] = set()
        """The keys whose values could not be used."""
        text, _ = sheets.decode(path, sheets.read_bytes(path), None)
        try:
            document = tomllib.loads("\n".join(text.translate(_PASTED).splitlines()))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hint = 'Write key = value, with quotes round text and percents ("2.5%"), and dates as 2027-06-30.'
            raise ValueError(f"{path} is not a term sheet in TOML: {error}. {hint}") from None
        self.given: dict[str, object] = {}
        for written, value in document.items():
            if (key := written.strip().lower().replace("-", "_").replace(" ", "_")) in self.given:
                self.faults.append(f"{key} is given twice. Keep one.")
            self.given[key] = value
        if str(version := self.given.pop("version", VERSION)) != str(VERSION):
            raise ValueError(f"{path} has version {version!r}, and this release reads version {VERSION}.")

    def __contains__(self, key: str) -> bool:
        return key in self.given

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Notes a ValueError from its block, under this key, and carries on after the block."""
        try:
            yield
        except ValueError as error:
            self.fault(key, str(error))

    def fault(self, key: str, message: str) -> None:
        self.faulty.add(key)
        self.faults.append(message if key in message else f"{key}: {message}")

    def text(self, key: str) -> str:
        """A value as it would be typed after a flag."""
        value = self.given[key]
        return "".join(f"{_text(key, item)}," for item in value) if isinstance(value, list) else _text(key, value)

    def number(self, key: str) -> float:
        try:
            return float(self.text(key))
        except ValueError:
            raise ValueError(f"{key} must be a number, got {self.given[key]!r:.80}.") from None

    def refuse_others(self, known: Collection[str], owner: str) -> None:
        for key in (key for key in self.given if key not in known):
            near = difflib.get_close_matches(key, known, 1, 0.7)
            hint = f"If it means {near[0]}, name it so." if near else f"Its keys are {', '.join(known)}."
            self.faults.append(f"{key} is not a key of {owner}. {hint}")

    def raise_faults(self) -> None:
        if len(found := list(dict.fromkeys(self.faults))) == 1:
            raise ValueError(f"{self.path}: {found[0]}")
        if found:
            raise ValueError("\n  ".join([f"{self.path} has {len(found)} faults:", *found]))


def _text(key: str, value: object) -> str:
    if isinstance(value, dict | list | datetime.time):
        raise ValueError(f"{key} must be a number, a date, text or a flat list of them; got {value!r:.80}.")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return ("yes" if value else "no") if isinstance(value, bool) else str(value).strip()

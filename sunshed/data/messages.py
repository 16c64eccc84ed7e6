"""Names and numbers as messages show them, and names as they are compared."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from sunshed.errors import InputError

_MAX_QUOTED_CHARACTERS = 80


@dataclass(frozen=True)
class Remarks:
    """Sentences gathered while reading: guesses and repairs, and likely mistakes."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def extend(self, other: "Remarks") -> None:
        """Add the other's sentences."""
        self.notes.extend(other.notes)
        self.warnings.extend(other.warnings)


def tidy(text: str) -> str:
    """One printable line: no control characters, odd spaces or full-width forms."""
    text = unicodedata.normalize("NFKC", text)
    if not text.isprintable():
        text = "".join(char if char.isprintable() else " " for char in text)
    return " ".join(text.split())


def words(name: str) -> str:
    """Lower-case words for matching: 'RealPower_kWh' gives 'real power kwh'."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def squeeze(name: str) -> str:
    """A name without case, spaces or punctuation, so that 'Real Power' equals 'REALPOWER'."""
    return re.sub(r"[\W_]", "", tidy(name).casefold())


def bare_name(name: str) -> str:
    """As `squeeze`, and without a unit in brackets."""
    return squeeze(re.sub(r"[(\[].*", "", name))


def quote(text: object) -> str:
    """A cell or name in quotes, cut short if long."""
    line = tidy(str(text)[:200])
    if len(line) > _MAX_QUOTED_CHARACTERS:
        line = line[: _MAX_QUOTED_CHARACTERS - len("...")] + "..."
    return f'"{line}"'


def listing(names: Iterable[object], shown: int = 12) -> str:
    """The first few names in quotes."""
    names = list(names)
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(map(quote, names[:shown])) + more


def count(number: int | np.integer, noun: str) -> str:
    """'1 gap', '1,200 gaps'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def amount(value: float) -> str:
    """A quantity to four figures or to the unit, never with an exponent if large."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


@contextmanager
def naming(name: str, key: str) -> Iterator[None]:
    """Put the file's name and its scenario key before any InputError raised inside."""
    try:
        yield
    except InputError as error:
        where = name if key in ("", name) else f"{name} ({key})"
        raise type(error)(f"{where}: {error}", key_to_set=error.key_to_set) from None

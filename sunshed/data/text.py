"""Bytes to text, whatever Windows or a spreadsheet saved them as."""

import codecs

from sunshed.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(raw: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    """The text of a file without its byte-order mark, and a note if its encoding had to be guessed."""
    notes: tuple[str, ...] = ()
    encoding = _wide_encoding(raw) or "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{name}: its {encoding.upper()} text breaks off at byte {error.start}. Save it again as UTF-8."
            ) from None
        text = _stray_bytes_as_windows(raw)
        notes = (f"{name}: not UTF-8, so read as Windows-1252; save it as UTF-8 if names look wrong.",)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text[:4096]:
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    return text, notes


def _stray_bytes_as_windows(raw: bytes) -> str:
    """UTF-8 where it is valid and Windows-1252 elsewhere, as a file edited in two programs needs."""
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    return raw.decode("utf-8", errors="surrogateescape").translate(strays)


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark, or UTF-16 by the zero in every other byte."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None

"""From a path to the text of one table: size limits, gzip, zip, workbooks and encodings."""

import codecs
import csv
import datetime as dt
import difflib
import gzip
import io
import re
import stat
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from sunshed.data import vocabulary
from sunshed.data.messages import listing, naming, quote, squeeze
from sunshed.data.source import MAX_COLUMNS, MAX_FILE_BYTES, MAX_MARKUP_BYTES, MAX_VALUES
from sunshed.data.vocabulary import says
from sunshed.errors import InputError

_KNOWN_WORDS = "|".join([*vocabulary.ROLES.values(), vocabulary.ENERGY, vocabulary.TIME, vocabulary.TIME_OF_USE])
_SIGN_IN_A_WORD = "[A-Za-z]{2}[³¹¿£¥¯¾][a-z]"  # Polish and Slovak letters, read as Windows-1252
_WORD_OUTSIDE_ASCII = rb"(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{3,}(?![A-Za-z\xc0-\xff])"
# Greek words in lower case have an accent. Cyrillic, read as Greek, has rare letters and a final sigma within words.
_GREEK_ACCENT = "[άέήίόύώ]"
_NOT_GREEK = r"[ΐΰ\ufffd]|ς\w"
_DATA_SUFFIXES = {".csv", ".tsv", ".xml", ".xlsx", ".parquet", ".gz", ".zip", ".epw", ".tm2", ".dat"}
_UNSUPPORTED_MARKS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
}
_GZIP_MARK = b"\x1f\x8b"
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_NESTED_ARCHIVES = 4
_SHEET_ROWS_SAMPLED = 200
_MIN_SHEET_SHARE = 0.25  # of the fullest sheet's rows with numbers; a sheet with fewer holds notes
_ENCODING_SAMPLE_BYTES = 400
_TEXT_SAMPLE_CHARACTERS = 4096  # a zero character among these marks a binary file


def check_file(path: Path) -> tuple[int, int]:
    """The size and modification time (ns) of a regular file within the size limit."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"there is no file {path}.{_near_name(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be opened: {error}.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a folder or a device. Name a data file.")
    check_size(status.st_size, MAX_FILE_BYTES, "the file")
    return status.st_size, status.st_mtime_ns


def check_size(size: int, limit: int, what: str) -> None:
    """Refuse input past its limit."""
    if size > limit:
        raise InputError(f"{what} is past the limit of {limit / 1e6:,.0f} MB. Export fewer columns or years.")


def read_bytes(path: Path) -> bytes:
    """The file as it is on disk."""
    check_file(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. If it is open in Excel, close it.") from None


def unpack(raw: bytes, sheet: str | None) -> tuple[bytes, list[str]]:
    """The content of a gzip or zip file, or a workbook's sheet as CSV. Other bytes pass through."""
    notes: list[str] = []
    for _ in range(_MAX_NESTED_ARCHIVES):
        try:
            if raw.startswith(_GZIP_MARK):
                raw = _gunzip(raw)
            elif raw.startswith(_ZIP_MARKS):
                raw = _unzip(raw, sheet, notes)
            else:
                break
        except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
            raise InputError(f"cannot be unpacked ({error}). Download or save it again.") from None
    for mark, what in _UNSUPPORTED_MARKS.items():
        if raw.startswith(mark):
            raise InputError(f"this is {what}, which is not read. Save the data as CSV or xlsx.")
    return raw, notes


def _near_name(path: Path) -> str:
    try:
        names = {entry.name.lower(): entry.name for entry in path.parent.iterdir()}
    except OSError:
        names = {}
    near = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f" Did you mean {quote(names[near[0]])}?" if near else " Check the path."


def _gunzip(raw: bytes) -> bytes:
    """Measured first in small pieces, so that a file past the limit never fills the memory."""
    with gzip.open(io.BytesIO(raw)) as stream:
        check_size(stream.seek(MAX_FILE_BYTES + 1), MAX_FILE_BYTES, "the unpacked file")
    return gzip.decompress(raw)


def _unzip(raw: bytes, wanted: str | None, notes: list[str]) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = {info.filename: info for info in archive.infolist() if not info.is_dir()}
        if "xl/workbook.xml" in members:
            check_size(sum(info.file_size for info in members.values()), MAX_MARKUP_BYTES, "the unpacked workbook")
            return _workbook(raw, wanted, notes)
        if "content.xml" in members or "xl/workbook.bin" in members:
            raise InputError("this kind of workbook is not read. Save it as CSV or xlsx.")
        names = [name for name in members if not PurePosixPath(name).name.startswith(".")]
        data = [name for name in names if PurePosixPath(name).suffix.lower() in _DATA_SUFFIXES]
        name = _pick(names if wanted else data or names, None if len(names) == 1 else wanted, "file")
        check_size(members[name].file_size, MAX_FILE_BYTES, "the unpacked file")
        if members[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the archive uses an unusual compression. Unpack it and name the file inside.")
        notes.append(f"read {quote(name)} from the archive.")
        with archive.open(name) as stream:
            return stream.read(members[name].file_size)


def _pick(names: list[str], wanted: str | None, noun: str) -> str:
    """The wanted file of an archive or sheet of a workbook, or else the only one."""
    if wanted is not None:
        found = [name for name in names if squeeze(wanted) in (squeeze(name), squeeze(name.split("/")[-1]))]
        if not found:
            raise InputError(
                f"holds no {noun} {quote(wanted)}. Set sheet to one of {listing(names)}.", key_to_set="sheet"
            )
        return wanted if wanted in found else found[0]
    if not names:
        raise InputError(f"holds no {noun} with data.")
    if len(names) > 1:
        raise InputError(f"holds several {noun}s with data. Set sheet to one of {listing(names)}.", key_to_set="sheet")
    return names[0]


def _workbook(raw: bytes, wanted: str | None, notes: list[str]) -> bytes:
    """One sheet as CSV. openpyxl parses through defusedxml, so entities are not expanded."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # exporters often state a wrong size
            names = list(sheets)
            if wanted is None and len(names) > 1:
                filled = {
                    name: _rows_with_numbers(sheets[name].iter_rows(max_row=_SHEET_ROWS_SAMPLED, values_only=True))
                    for name in names
                }
                names = [name for name in names if filled[name] >= max(1, _MIN_SHEET_SHARE * max(filled.values()))]
            name = _pick(names, wanted, "sheet")
            text = _as_csv(sheets[name].iter_rows(values_only=True))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in openpyxl with any kind of error
        raise InputError(f"the workbook is damaged or declares XML entities ({quote(error)}). Save it again.") from None
    if len(sheets) > 1:
        notes.append(f"read the sheet {quote(name)}.")
    return text.encode()


def _rows_with_numbers(rows: Iterable[tuple]) -> int:
    return sum(any(char.isdigit() for cell in row for char in str(cell)) for row in rows)


def _as_csv(rows: Iterable[tuple]) -> str:
    text = io.StringIO()
    cells = 0
    writer = csv.writer(text)
    for row in rows:
        cells += len(row) + 1
        if cells > MAX_VALUES:
            raise InputError(f"the sheet is past the limit of {MAX_VALUES:,} cells. Export fewer.")
        writer.writerow([_cell_text(cell) for cell in row[: MAX_COLUMNS + 1]])
        check_size(text.tell(), MAX_FILE_BYTES, "the sheet's text")
    return text.getvalue()


def _cell_text(cell: object) -> object:
    """Times to the nearest second, since a workbook keeps them as inexact fractions of a day."""
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.datetime) and cell.year <= 1900:
        cell -= dt.datetime(1899, 12, 31)  # how 24:00 comes back
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, dt.datetime):
        return (cell + dt.timedelta(seconds=0.5)).replace(microsecond=0)
    return cell


def decode(raw: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    """The text of a file, and a note if its encoding had to be guessed. Notes and errors begin with `name`."""
    with naming(name, key=""):
        text, notes = _decode(raw)
    return text, tuple(f"{name}: {note}" for note in notes)


def as_utf8(raw: bytes) -> tuple[bytes, list[str]]:
    """Text in any encoding as UTF-8, and a note if the encoding had to be guessed. Plain ASCII is not copied."""
    if raw.isascii() and b"\0" not in raw and not raw.endswith(b"\x1a"):
        return raw, []
    text, notes = _decode(raw)
    return text.encode(), notes


def _decode(raw: bytes) -> tuple[str, list[str]]:
    """The text without its byte-order mark, padding or DOS end-of-file mark, and notes."""
    notes = []
    encoding = _wide_encoding(raw) or "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"its {encoding.upper()} text breaks off at byte {error.start}. Save it again as UTF-8."
            ) from None
        line_start = raw.rfind(b"\n", 0, error.start) + 1
        code_page = _likelier_code_page(raw[line_start : error.start + _ENCODING_SAMPLE_BYTES])
        text = _stray_bytes_as(code_page, raw)
        notes.append(f"not UTF-8, so read as {code_page}; save it as UTF-8 if names look wrong.")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text[:_TEXT_SAMPLE_CHARACTERS]:
        raise InputError("this is not a text file. Save it as UTF-8 text.")
    return text, notes


def _likelier_code_page(sample: bytes) -> str:
    """Greek or Cyrillic if whole words lie outside ASCII.

    Otherwise the western one, unless the central European one gives more known words and fewer signs within words.
    """
    if foreign_words := re.findall(_WORD_OUTSIDE_ASCII, sample):
        text = b" ".join(foreign_words).decode("Windows-1253", errors="replace")
        is_greek = not re.search(_NOT_GREEK, text) and (re.search(_GREEK_ACCENT, text) or text.isupper())
        return "Windows-1253" if is_greek else "Windows-1251"

    def sense(code_page: str) -> int:
        text = _stray_bytes_as(code_page, sample)
        accented = {word for word in re.split(r"[\s;,]+", text) if not word.isascii()}
        return sum(says(_KNOWN_WORDS, word) for word in accented) - len(re.findall(_SIGN_IN_A_WORD, text))

    return max(("Windows-1252", "Windows-1250"), key=sense)


def _stray_bytes_as(code_page: str, raw: bytes) -> str:
    """UTF-8 where it is valid and the code page elsewhere, as a file edited in two programs needs."""
    strays = {0xDC00 + byte: bytes([byte]).decode(code_page, errors="replace") for byte in range(128, 256)}
    return raw.decode("utf-8", errors="surrogateescape").translate(strays)


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark, or UTF-16 by the zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:_ENCODING_SAMPLE_BYTES]
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4 and min(even_zeros, odd_zeros) < len(head) / 20:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None

"""A result's folder: written whole or not at all, and never over files that are not a result's.

The new folder is built beside the old and the two are swapped by renaming. If the process dies between the
renames, the old folder waits under a hidden name, and the next read or write puts it back.
"""

import json
import os
import shutil
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path

import tomli_w

from sunshed.errors import InputError
from sunshed.results.csv import Layout, read_table, write_table
from sunshed.results.records import to_json
from sunshed.results.result import FORMAT, Result

MANIFEST = "manifest.json"
PLOTS = "day-????-??-??.png"  # what `sunshed plot` adds; stale once the result is replaced


def summary_json(result: Result) -> str:
    return json.dumps(result.summary, indent=2, allow_nan=False)


def check_destination(folder: Path) -> None:
    """Refuse a place where a result cannot go. Call it before the work, so that none is wasted."""
    folder = folder.resolve()
    try:
        _recover(folder)
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder. Choose another folder with --out.")
        if not os.access(folder.parent if nearest == folder else nearest, os.W_OK):
            raise InputError(f"{folder} cannot be written: no permission. Choose another folder with --out.")
        if folder.is_dir() and any(folder.iterdir()) and _own_files(folder) is None:
            raise InputError(
                f"{folder} holds files that are not a sunshed result. Choose a new or empty folder with --out."
            )
        if Path.cwd().resolve().is_relative_to(folder):
            raise InputError(
                f"{folder} holds the current folder, which a result would replace. Choose another with --out."
            )
    except OSError as error:
        raise InputError(f"{folder} cannot be used: {error.strerror}. Choose another folder with --out.") from None


def write_result(result: Result, folder: Path, extra_files: Mapping[str, str]) -> None:
    """Write or replace a result. Files that the user added to an earlier result's folder are kept."""
    check_destination(folder)
    folder = folder.resolve()
    draft = None
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=f".{folder.name}.draft-", dir=folder.parent))
        _fill(draft / "new", result, extra_files)
        _swap(draft / "new", folder)
    except OSError as error:
        raise InputError(
            f"{folder} could not be written: {error.strerror or error}. Any earlier result there is unchanged."
        ) from None
    finally:
        if draft:
            shutil.rmtree(draft, ignore_errors=True)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back the folder that a job wrote."""
    folder = Path(folder)
    _recover(folder.resolve())
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a result's folder: it has no {MANIFEST}. Give the folder that a run wrote.")
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_text("utf-8"))
        if manifest["format"] > FORMAT:
            raise InputError(f"{folder} has format {manifest['format']}, newer than this sunshed reads. Upgrade it.")
        path = folder / "summary.json"
        summary = json.loads(path.read_text("utf-8"))
        path = folder / "scenario.toml"
        scenario = tomllib.loads(path.read_text("utf-8"))
        tables = {}
        for name, layout in manifest["tables"].items():
            path = folder / f"{name}.csv"
            tables[name] = read_table(
                path, Layout(layout["index"], layout["kinds"], layout["rows"]), summary["timezone"]
            )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is missing or has been changed ({error}). Run the scenario again.") from None
    return Result(summary, tables, scenario)


def _fill(folder: Path, result: Result, extra_files: Mapping[str, str]) -> None:
    """Write every file into a new folder, and flush each to the disk."""
    folder.mkdir()
    hashes = "".join(f"# sha256 {item['sha256']}  {item['name']!r}\n" for item in result.summary["inputs"])
    texts = {
        "summary.json": summary_json(result) + "\n",
        "scenario.toml": f"# The scenario as it was run.\n{hashes}\n{tomli_w.dumps(result.scenario)}",
        **extra_files,
    }
    layouts = {name: write_table(frame, folder / f"{name}.csv") for name, frame in result.tables.items()}
    files = [*texts, *(f"{name}.csv" for name in layouts), MANIFEST]
    manifest = {"made_by": "sunshed", "format": FORMAT, "files": files, "tables": to_json(layouts)}
    for name, text in (texts | {MANIFEST: json.dumps(manifest) + "\n"}).items():
        (folder / name).write_text(text, "utf-8")
    for name in files:
        with (folder / name).open("ab") as file:
            os.fsync(file.fileno())


def _own_files(folder: Path) -> set[str] | None:
    """The names in a folder that sunshed wrote, or None if it is not a result's."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
        if manifest["made_by"] == "sunshed":
            return {*manifest["files"], *(path.name for path in folder.glob(PLOTS))}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def _previous(folder: Path) -> Path:
    """Where the old folder waits during a swap."""
    return folder.with_name(f".{folder.name}.previous") if folder.name else folder / ".previous"


def _swap(new: Path, folder: Path) -> None:
    """Put the new folder in the old one's place."""
    if folder.exists():
        own = _own_files(folder) or set()
        if clash := [path for path in folder.iterdir() if path.name not in own and (new / path.name).exists()]:
            raise InputError(f"{clash[0]} is not sunshed's and would be overwritten. Move it, or choose another --out.")
        folder.rename(_previous(folder))
    try:
        new.rename(folder)
    finally:
        _recover(folder)


def _recover(folder: Path) -> None:
    """Finish or undo a swap: bring back the old folder, or carry the user's files over and drop it."""
    previous = _previous(folder)
    if not previous.is_dir():
        return
    if not folder.exists():
        previous.rename(folder)
        return
    own = _own_files(previous) or set()
    # The manifest goes last, so that an interrupted recovery can still tell whose each file is.
    for path in sorted(previous.iterdir(), key=lambda path: path.name == MANIFEST):
        if path.name in own:
            path.unlink()
        elif not (folder / path.name).exists():
            path.rename(folder / path.name)
    previous.rmdir()

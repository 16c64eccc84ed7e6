"""The record that lets a sweep resume: one line of JSON for each finished case, on disk at once."""

import json
import os
from pathlib import Path
from typing import Any

from sunshed.errors import InputError

_HEADER = b'{"made_by": "sunshed sweep", "format": 1}\n'


class Journal:
    """Finished cases by their fingerprint. Without a path it remembers nothing."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.done: dict[str, dict[str, Any]] = {}
        if path is None:
            return
        try:
            content = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise self._refusal(error) from None
        if not (content.startswith(_HEADER) or _HEADER.startswith(content)):
            raise InputError(f"{path} is not a sweep's journal, and was left as it is. Move it, or name another file.")
        for line in content[len(_HEADER) :].splitlines():
            try:
                entry = json.loads(line)
                self.done[entry["case"]] = {key: entry[key] for key in ("measures", "labels", "warnings")}
            except (ValueError, KeyError, TypeError):
                continue  # cut short by the interruption: that case is run again
        self._append(_HEADER[len(content) :] or b"\n" * (not content.endswith(b"\n")))

    def add(self, fingerprint: str, outcome: dict[str, Any]) -> None:
        self._append(json.dumps({"case": fingerprint, **outcome}).encode() + b"\n")

    def _append(self, content: bytes) -> None:
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise self._refusal(error) from None

    def _refusal(self, error: OSError) -> InputError:
        return InputError(f"The sweep's journal {self._path} cannot be used: {error.strerror}. Choose another place.")

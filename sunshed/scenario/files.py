"""Reading a scenario file into plain tables."""

import tomllib
from pathlib import Path
from typing import Any

from sunshed.data.text import decode
from sunshed.errors import InputError

MAX_BYTES = 5_000_000


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB, too large for a scenario. Is it a data file?")
        text, _ = decode(path.read_bytes(), str(path))
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None

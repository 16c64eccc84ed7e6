import pytest

from sunshed.data import Source, read_series


@pytest.fixture
def save(tmp_path):
    """Write text, lines or bytes to a file and give its path."""

    def save(content, name="data.csv"):
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read text, lines or bytes as one series. Other keywords are the source's."""

    def read(content, kind="power", site="UTC", name="data.csv", **options):
        return read_series(Source(save(content, name), "pv", **options), kind, site)

    return read

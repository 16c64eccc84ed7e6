"""Scenario files as Windows, word processors and hurried hands leave them."""

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from sunshed.errors import InputError
from sunshed.scenario.schema.sources import SeriesSpec
from sunshed.scenario.toml import MAX_BYTES, read_toml


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", notes=None):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return read_toml(tmp_path / "site.toml", notes)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(read, encoding, line_end):
    notes = []
    tables = read(line_end.join(['title = "Süd"  # 20 €', "[time]", "days = 2"]), encoding, notes)
    assert tables == {"title": "Süd", "time": {"days": 2}}
    assert ("Windows-1252" in str(notes)) == (encoding == "cp1252")


@pytest.mark.parametrize("path", [r"data\new\table.csv", r"C:\Users\me\pv.csv", r"\\nas\roof\b.csv", r"..\x.csv"])
@pytest.mark.parametrize("quotes", ['""', "''", "\u201c\u201d"])
def test_windows_paths_mean_what_they_say(read, path, quotes):
    written = quotes[0] + path + quotes[1]
    tables = read(f'load = {written}\npv = {{ file = {written}, column = "a\\tb" }}')
    assert tables == {"load": path, "pv": {"file": path, "column": "a\tb"}}


def test_other_code_pages_are_refused_but_a_stray_byte_is_not(read):
    with pytest.raises(InputError, match=r"line 2.*Save the file as UTF-8"):
        read('format = 1\ntitle = "屋顶光伏"', "gbk")
    assert read('title = "S\xc3\xbcd \xe9"', "latin-1") == {"title": "Süd é"}


def test_a_backslash_path_finds_its_file(read, tmp_path):
    spec = SeriesSpec.model_validate(read(r'file = "data\new.csv"'))
    assert spec.source(tmp_path, "pv").file == tmp_path / "data" / "new.csv"


def test_text_pasted_from_a_document(read):
    notes = []
    text = (
        "```toml\ntitle\u00a0= \u201cJo\u2019s roof\u201d\nunit = \u2018kW\u2019\nname = "
        '\u201ero1"\nscale = \u22121\n```'
    )
    assert read(text, notes=notes) == {"title": "Jo\u2019s roof", "unit": "kW", "name": "ro1", "scale": -1}
    assert len(notes) == 2


AWKWARD = st.text("ab \\\"'#=\n\t\u201c\u201d\u2019\u00a0\u2212`\x01", max_size=8)


@given(st.dictionaries(st.sampled_from(["title", "name", "a b"]), AWKWARD | st.lists(AWKWARD)), AWKWARD, st.booleans())
def test_valid_toml_is_never_changed(tmp_path_factory, tables, path, multiline):
    tables["file"] = path.replace("\n", "").replace("\t", "")  # a path's \n and \t are not escapes
    file, notes = tmp_path_factory.mktemp("toml") / "site.toml", []
    file.write_bytes(("# it's \u201cfine\n" + tomli_w.dumps(tables, multiline_strings=multiline)).encode())
    assert (read_toml(file, notes), notes) == (tables, [])


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("size_kw = 28,4", "decimal point"),
        ("ramp = True", "lower case"),
        ("start = 31/01/2024", "2024-01-31"),
        ("size_kw = 28 kW", "number alone"),
        ("size_kw = auto", "in quotes"),
        ("size_kw: 3", "key = value"),
        ("format = 2", "given twice"),
    ],
)
@pytest.mark.parametrize("ending", ["", "\n"])
def test_mistakes_are_shown_with_their_mend(read, line, mend, ending):
    with pytest.raises(InputError, match=f'site.toml is not valid TOML.*The line reads "{line}".*{mend}'):
        read(f"format = 1\n{line}{ending}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,kW\n2024-01-01 00:00,1\n", "sunshed inspect"),
        ("a = " + "[" * 5000, "nested"),
        (" " * (MAX_BYTES + 1), "too large"),
    ],
    ids=["data", "deep", "large"],
)
def test_what_is_not_a_scenario(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)

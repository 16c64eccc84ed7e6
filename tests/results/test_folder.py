"""A result's folder is written whole or not at all, and reads back as it was."""

import errno
import json
import subprocess
import sys

import pandas as pd
import pytest

import sunshed
from sunshed.results import folder as folders
from sunshed.results.csv import read_table, write_table
from tests.making import scenario, series, unit


def result_of(size_kw):
    pv = series([3.14159, 2, 1] * 34, "2024-10-27", zone="Europe/Berlin")
    return sunshed.run(scenario(pv, [unit(size_kw)], {"kind": "rule"}, site={"timezone": "Europe/Berlin"}))


@pytest.fixture
def saved(tmp_path):
    sunshed.save_result(result_of(1), tmp_path / "run", report=False)
    return tmp_path / "run"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_result_reads_back_exactly(saved):
    result = result_of(1)
    loaded = sunshed.load_result(saved)
    assert (loaded.summary, loaded.scenario) == (result.summary, result.scenario)
    pd.testing.assert_frame_equal(
        loaded.timeseries, result.timeseries, check_dtype=False, check_freq=False, check_exact=True
    )


def test_a_new_result_replaces_the_old_and_keeps_the_users_files(saved):
    (saved / "notes.txt").write_text("mine")
    (saved / "day-2024-10-27.png").write_text("stale")
    sunshed.save_result(result_of(2), saved, report=False)
    assert sunshed.load_result(saved).summary["design"]["units"][0]["size_kw"] == 2
    assert (saved / "notes.txt").read_text() == "mine"
    assert not (saved / "day-2024-10-27.png").exists()
    assert [path.name for path in saved.parent.iterdir()] == ["run"]


def test_files_that_are_not_a_results_are_never_overwritten(tmp_path, saved):
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "summary.json").write_text("{}")
    with pytest.raises(sunshed.InputError, match="not a sunshed result"):
        sunshed.save_result(result_of(1), tmp_path / "other")
    (saved / "report.html").write_text("mine")
    before = contents(saved)
    with pytest.raises(sunshed.InputError, match="would be overwritten"):
        sunshed.save_result(result_of(2), saved)
    assert contents(saved) == before


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(OSError(errno.ENOSPC, "No space left"), sunshed.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_full_disk_or_ctrl_c_leaves_the_earlier_result_whole(saved, monkeypatch, fault, seen):
    def fail(_):
        raise fault

    before = contents(saved)
    monkeypatch.setattr(folders.os, "fsync", fail)
    with pytest.raises(seen):
        sunshed.save_result(result_of(2), saved, report=False)
    assert contents(saved) == before
    assert [path.name for path in saved.parent.iterdir()] == ["run"]


def test_a_kill_between_the_two_renames_loses_nothing(saved):
    code = (
        "import os, pathlib, sys, sunshed\n"
        "result, rename = sunshed.load_result(sys.argv[1]), pathlib.Path.rename\n"
        "pathlib.Path.rename = lambda old, new: (rename(old, new), os._exit(9))\n"
        "sunshed.save_result(result, sys.argv[1], report=False)"
    )
    before = contents(saved)
    assert subprocess.run([sys.executable, "-c", code, saved], check=False).returncode == 9
    assert sunshed.load_result(saved).summary["steps"] == 102
    assert contents(saved) == before


def test_a_damaged_or_newer_folder_is_explained(saved):
    lines = (saved / "timeseries.csv").read_text().splitlines(keepends=True)
    (saved / "timeseries.csv").write_text("".join(lines[:-1]))
    with pytest.raises(sunshed.InputError, match=r"timeseries\.csv is missing or has been changed"):
        sunshed.load_result(saved)
    (saved / "manifest.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(sunshed.InputError, match="newer"):
        sunshed.load_result(saved)


def test_names_stay_text_in_csv_cells(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", "'quoted", 'a,"b"', "007", "NA", "两"]
    table = pd.DataFrame({"=name": names, "kw": [-1.5] * len(names)})
    layout = write_table(table, tmp_path / "t.csv")
    raw = pd.read_csv(tmp_path / "t.csv", keep_default_na=False)
    assert not any(text.startswith(("=", "+", "-", "@")) for text in [*raw.columns, *raw.iloc[:, 0]])
    assert read_table(tmp_path / "t.csv", layout, "UTC").equals(table)

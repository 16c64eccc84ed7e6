"""What commit 4a6c255 released keeps working: its names, flags, keys, fields, columns and saved folders."""

import json

import pandas as pd
import pytest

import sunshed
from tests.released.surface import HERE, JOBS, columns, fields, surface

FORMAT_1 = HERE / "format1"


def test_no_name_flag_key_or_attribute_has_gone():
    released = set(json.loads((HERE / "surface.json").read_text()))
    assert released - set(surface()) == set()


@pytest.mark.parametrize("name", JOBS)
def test_a_saved_folder_opens_whole_and_gives_a_report(name, tmp_path):
    folder = FORMAT_1 / name
    saved = sunshed.load_result(folder)
    assert saved.summary == json.loads((folder / "summary.json").read_text("utf-8"))
    shapes = {path.stem: pd.read_csv(path).shape for path in folder.glob("*.csv")}
    assert {key: table.reset_index(drop=not table.index.name).shape for key, table in saved.tables.items()} == shapes
    sunshed.load_scenario(folder / "scenario.toml")
    sunshed.save_result(saved, tmp_path / "again")
    assert saved.summary["title"] in (tmp_path / "again" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", JOBS)
def test_a_job_still_gives_every_field_and_column(name):
    saved, fresh = sunshed.load_result(FORMAT_1 / name), JOBS[name]()
    assert set(fields(saved.summary)) - set(fields(fresh.summary)) == set()
    assert set(columns(saved)) - set(columns(fresh)) == set()


def test_a_saved_scenario_runs_alike():
    saved = sunshed.load_result(FORMAT_1 / "run")
    assert saved.timeseries["load_pump_kw"].tolist() == [0, 2, 2, 2, 0, 0]
    assert saved.summary["energy_kwh"]["served"] == 1.5
    again = sunshed.run(FORMAT_1 / "run" / "scenario.toml")
    assert again.timeseries["load_pump_kw"].tolist() == [0, 2, 2, 2, 0, 0]

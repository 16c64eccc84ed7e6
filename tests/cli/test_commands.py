"""The commands as a user meets them."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import sunshed
from sunshed.cli import main
from sunshed.scenario.load import examples
from tests.making import cloudy_days

SCENARIO = """
format = 1
[site]
timezone = "America/Los_Angeles"
[pv]
file = "pv.csv"
unit = "kW"
[[units]]
name = "ro1"
size_kw = 4
min_up_minutes = 45
[battery]
capacity_kwh = 2
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds site.toml. Gives the exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2023-06-01", periods=96 * 3, freq="15min", name="time")
    pd.Series(cloudy_days(3), times, name="pv").to_csv("pv.csv")
    (tmp_path / "site.toml").write_text(SCENARIO)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["sunshed", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


def test_run_writes_the_folder_that_the_interface_promises(cli, tmp_path):
    code, out, err = cli("run site.toml --json")
    folder = tmp_path / "results" / "site"
    assert (code, "Replaying" in err) == (0, True)
    assert json.loads(out) == json.loads((folder / "summary.json").read_text())
    assert {"summary.json", "timeseries.csv", "report.html", "scenario.toml"} <= {p.name for p in folder.iterdir()}
    header, first = (folder / "timeseries.csv").read_text().splitlines()[:2]
    assert header.startswith("time,pv_kw,served_kw,curtailed_kw,battery_kw,stored_kwh,grid_kw,genset_kw,")
    assert "load_ro1_kw" in header
    assert first.startswith("2023-06-01T00:00:00-07:00,")
    assert json.loads(out)["inputs"][0]["sha256"] in (folder / "scenario.toml").read_text()


def test_the_saved_scenario_gives_the_same_result_from_anywhere(cli):
    first = json.loads(cli("run site.toml --json --no-report --set units.ro1.size_kw=auto --out a")[1])
    again = json.loads(cli("run a/scenario.toml --json --no-report --out b")[1])
    assert (again["design"], again["energy_kwh"]) == (first["design"], first["energy_kwh"])


def test_the_terminal_leads_with_the_answer(cli):
    code, out, _ = cli("run site.toml --no-report --set controller.kind=rule --set battery=none")
    assert code == 0
    assert out.strip().startswith("Under the greedy rule, 1 unit of 4 kW with no battery served")


def test_plot_draws_a_saved_day(cli, tmp_path):
    cli("run site.toml --no-report --out r")
    assert cli("plot r --day 2023-06-02")[0] == 0
    assert (tmp_path / "r" / "day-2023-06-02.png").read_bytes().startswith(b"\x89PNG")
    code, _, err = cli("plot r --day 2024-01-01")
    assert (code, "from 2023-06-01 to 2023-06-03" in err) == (2, True)


def test_drill_writes_its_starts(cli, tmp_path):
    code, out, _ = cli("drill site.toml --hours 2 --every-minutes 720 --json --out d")
    assert (code, json.loads(out)["starts"], json.loads(out)["hours"]) == (0, 6, 2)
    assert (tmp_path / "d" / "starts.csv").read_text().startswith("start,hours_survived,load_met")


def test_init_lists_writes_and_never_overwrites(cli, tmp_path):
    names = [line.split()[0] for line in cli("init")[1].splitlines()]
    assert names == ["campus", "desalination", "minigrid", "neighbourhood", "water"]
    for name in examples():
        assert cli(f"init {name}")[0] == 0
        assert sunshed.load_scenario(f"{name}.toml").model_dump() == sunshed.load_scenario(name).model_dump()
    (tmp_path / "campus.toml").write_text("mine")
    assert cli("init campus")[0] == 2
    assert (tmp_path / "campus.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("run desalinaton", "Did you mean desalination?"),
        (
            "run site.toml --set battery.capacity=3",
            "site.toml: battery.capacity: unknown key; did you mean `capacity_kwh`?",
        ),
        ("run site.toml --set battery", "write KEY=VALUE"),
        ("run site.toml --set pv.file=missing.csv", "missing.csv"),
        ("run site.toml --out pv.csv", "is a file"),
        ("run site.toml --out .", "not a sunshed result"),
        ("plot . --day 2023-06-01", "not a result's folder"),
        ("plot . --day 1/6/23", "like 2017-06-21"),
    ],
)
def test_bad_input_exits_2_with_the_mend_and_writes_nothing(cli, tmp_path, line, said):
    code, out, err = cli(line)
    assert (code, out) == (2, "")
    assert said in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["pv.csv", "site.toml"]


def test_help_imports_no_heavy_library():
    code = "import sys, sunshed.cli; print({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


def test_every_public_name_resolves():
    assert all(getattr(sunshed, name) for name in sunshed.__all__)

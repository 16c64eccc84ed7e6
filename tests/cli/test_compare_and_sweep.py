import json
import pickle
import sys
from pathlib import Path

import cloudpickle
import pytest
from typer.testing import CliRunner

from sunshed.cli import app
from sunshed.cli.controllers import controller_named
from sunshed.errors import InputError
from tests.making import series

MINE = """
import sunshed
class Idle:
    def decide(self, now):
        return sunshed.Request([False] * len(now.loads))
class Needy(Idle):
    def __init__(self, size): ...
class Nothing: ...
"""


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    series([4, 4, 2, 2])["file"].rename("pv_kw").to_csv("pv.csv", index_label="time")
    Path("s.toml").write_text('site.timezone = "UTC"\npv.file = "pv.csv"\n[[units]]\nsize_kw = 2\n')
    Path("mine.py").write_text(MINE)
    yield
    sys.modules.pop("mine", None)


def summary(*words):
    result = CliRunner().invoke(app, [*words, "--json", "--no-report"], catch_exceptions=False)
    return json.loads(result.stdout)


def test_own_controllers_come_in_by_module_and_class():
    rows = summary("compare", "s.toml", "--controller", "rule,mine:Idle", "--jobs", "1")["controllers"]
    assert [(row["name"], row["served_kwh"]) for row in rows] == [("rule", 2), ("Idle", 0)]
    assert summary("run", "s.toml", "--controller", "mine.py:Idle")["energy_kwh"]["served"] == 0


def test_an_own_controller_reaches_workers_that_lack_its_file():
    packed = cloudpickle.dumps(controller_named("mine:Idle"))
    del sys.modules["mine"]
    Path("mine.py").unlink()
    assert hasattr(pickle.loads(packed), "decide")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("absent_module:Idle", "cannot be imported"),
        ("mine:Busy", "has no `Busy`"),
        ("mine:Needy", "no arguments"),
        ("mine:Nothing", "no method decide"),
        (":Idle", "write module:Class"),
    ],
)
def test_a_bad_controller_is_explained(text, said):
    with pytest.raises(InputError, match=said):
        controller_named(text)


def test_a_sweep_keeps_its_journal_until_every_case_has_run():
    first = summary(
        "sweep", "s.toml", "--vary", "units.0.size_kw=1,-1", "--vary", "controller.kind=rule,mpc", "--jobs=1"
    )
    assert (first["cases"], first["failed"]) == (4, 2) and Path("results/.s-sweep.journal").exists()
    second = summary(
        "sweep", "s.toml", "--vary", "units.0.size_kw=1,3", "--vary", "controller.kind=rule,mpc", "--jobs=1"
    )
    assert second["resumed"] == 2 and [row["served_kwh"] for row in second["rows"]] == [1, 1, 1.5, 1.5]
    assert [path.name for path in Path("results").iterdir()] == ["s-sweep"]


@pytest.mark.parametrize(
    "flags", [["--vary", "seed"], ["--vary", "seed=1,,2"], ["--vary", "seed=1", "--vary", "seed=2"]]
)
def test_a_bad_vary_is_explained(flags):
    with pytest.raises(InputError, match="--vary"):
        summary("sweep", "s.toml", *flags)

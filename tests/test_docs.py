"""The docs' examples run, on a few days of made-up data, and their links lead somewhere."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import sunshed
from benchmarks import reference_schema
from sunshed.cli import app, main
from sunshed.parallel import Workers
from tests.making import cloudy_days

ROOT = Path(__file__).parents[1]
PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
ONLY_PARSED = {"--tables", "--compare", "--scheduler"}  # minutes of work, or a cluster; other tests cover them


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return [text for marked, text in found if marked == language]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A folder with the files that the docs speak of, in which every scenario is cut to two days."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    times = pd.date_range("2017-01-01", periods=96 * 4, freq="15min", name="time")
    for name in ("pv.csv", "meter.csv"):
        pd.Series(cloudy_days(4, 50), times, name="pv").to_csv(name)
    Path("site.toml").write_text(blocks(ROOT / "docs" / "tutorial.md", "toml")[0])
    cautious = blocks(ROOT / "docs" / "controllers.md", "python")[0]
    Path("mine.py").write_text(cautious[: cautious.index("result =")])
    parse = sunshed.Scenario.parse.__func__

    def shortened(cls, raw, *rest):
        raw = dict(raw)
        if not isinstance(raw.get("pv", {}).get("file"), pd.Series):
            raw["time"] = {**raw.get("time", {}), "days": 2}
        raw["sizing"] = {**raw.get("sizing", {}), "effort": 0.02}
        if raw.get("drill", {}).get("start") is None:
            raw["drill"] = {**raw.get("drill", {}), "every_minutes": 1440}
        if "market" in raw.get("invest", {}):
            raw["invest"] = raw["invest"] | {"years": 2, "sweep": False, "replay": False}
            raw["time"] = {"step_minutes": 60}
        return parse(cls, raw, *rest)

    monkeypatch.setattr(sunshed.Scenario, "parse", classmethod(shortened))
    monkeypatch.setattr(Workers, "processes", lambda self, tasks: 1)
    yield
    sys.modules.pop("mine", None)


@PAGES
def test_commands_and_python_examples_run(page, desk, monkeypatch):
    lines = [line for text in blocks(page, "") + blocks(page, "sh") for line in text.splitlines()]
    for line in (found[1] for line in lines if (found := re.search(r"(?:^|\.venv/bin/)(sunshed .*)", line))):
        words = shlex.split(line.replace("SCENARIO", "site.toml"), comments=True)
        if ONLY_PARSED & set(words):
            typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])
            continue
        monkeypatch.setattr(sys, "argv", words)
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0, line
    names = {"sunshed": sunshed}
    for code in blocks(page, "python"):
        exec("from mine import Cautious\n" + code, names)


@PAGES
def test_toml_examples_are_valid_and_links_lead_somewhere(page):
    for text in blocks(page, "toml"):
        sunshed.load_scenario(tomllib.loads(text))
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8"))):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings], anchor


def test_the_scenario_reference_is_what_the_schema_makes():
    assert reference_schema.PAGE.read_text("utf-8") == reference_schema.page()

import html
import os
import re
import shutil
import subprocess

import pytest

import sunshed
from sunshed.report.schedules import telling_days
from sunshed.report.words import kwh, money, number
from tests.making import cloudy_days, scenario, unit

NAME = r"_<script>alert(1)</script> $\frac{$ 两"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "run"
    spec = scenario(cloudy_days(4), [unit(4, up=3, name=NAME), unit(2)], battery={"capacity_kwh": 2}, title=NAME)
    sunshed.save_result(sunshed.run(spec), folder)
    return folder / "report.html"


def test_the_answer_and_its_assumptions_come_before_any_figure(report):
    text = report.read_text("utf-8")
    assert text.index("Under MPC with perfect foresight") < text.index("Foresight:") < text.index("<img")


def test_names_stay_text_and_nothing_is_linked(report):
    text = report.read_text("utf-8")
    assert "<script" not in text
    assert html.escape(NAME) in text
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', text)} == {"data:"}


@pytest.mark.parametrize("width", [1200, 380])
def test_a_browser_shows_every_figure_without_sideways_scroll_or_the_network(report, tmp_path, width):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    probe = """<script>onload = () => parent.postMessage([[...document.images].map(i => i.naturalWidth > 0),
        document.documentElement.scrollWidth <= innerWidth,
        performance.getEntriesByType("resource").length], "*")</script>"""
    (tmp_path / "report.html").write_text(report.read_text("utf-8") + probe, "utf-8")
    (tmp_path / "frame.html").write_text(
        "<script>onmessage = e => document.title = JSON.stringify(e.data)</script>"
        f'<iframe width={width} src="report.html"></iframe>'
    )
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-quic"]
    flags += ["--disable-component-update", "--disable-sync", "--virtual-time-budget=5000", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "frame.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>[[true,true,true],true,0]</title>" in dom


def test_the_three_days_are_clear_broken_and_overcast():
    clear = [max(10 - abs(step - 48) / 2, 0) for step in range(96)]
    days = [
        [kw * 0.2 for kw in clear],
        clear,
        [kw * (step % 2) for step, kw in enumerate(clear)],
        [kw * 0.8 for kw in clear],
    ]
    result = sunshed.run(scenario([kw for day in days for kw in day], [unit(1)], {"kind": "rule"}))
    assert list(telling_days(result.timeseries)) == ["Clear: 2 Jun 2023", "Broken: 3 Jun 2023", "Overcast: 1 Jun 2023"]


def test_numbers_are_written_for_reading():
    written = {77123.45: "77,123", 28.44: "28.4", 6.8: "6.8", 10: "10", 0.0123: "0.012", -1e-9: "0", None: "n/a"}
    assert {value: number(value) for value in written} == written
    assert [kwh(x) for x in (950_000, 301_625_923)] == ["950,000 kWh", "301,626 MWh"]
    assert [money(x) for x in (17790.2, -3.456, -1e-9)] == ["$17,790", "-$3.46", "$0.00"]

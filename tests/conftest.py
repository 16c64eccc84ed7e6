import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def data_folder():
    return Path(os.environ.get("SUNSHED_DATA", Path(__file__).parents[2] / "shared" / "data"))


def in_ci():
    return os.environ.get("CI", "").lower() in ("true", "1")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data that docs/data.md lists. It is not part of the project."""
    if not data_folder().is_dir():
        pytest.skip("needs third-party data: set SUNSHED_DATA to its folder (see docs/data.md)")
    return data_folder()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """A skip would hide a test that did not run. In CI only a lack of the third-party data excuses one."""
    report = yield
    if not report.skipped or hasattr(report, "wasxfail"):
        return report
    if "real_data" in getattr(item, "fixturenames", ()):
        if data_folder().is_dir():
            fail_skipped(report, "The third-party data is present, so this test may not skip")
    elif in_ci():
        fail_skipped(report, "In CI this test may not skip")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """The same for a whole module, as `pytest.importorskip` at its top would skip it."""
    report = yield
    if report.skipped and in_ci():
        fail_skipped(report, "In CI this module may not skip")
    return report


def fail_skipped(report, rule):
    path, line, reason = report.longrepr
    report.outcome = "failed"
    report.longrepr = f"{rule}. {path}:{line}: {reason}"

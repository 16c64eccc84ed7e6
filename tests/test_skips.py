"""Which skips conftest.py turns into failures."""

from pathlib import Path

import pytest

TESTS = """
import pytest

@pytest.fixture
def derived(real_data):
    return real_data

def test_passes(): pass
def test_reads_data(real_data): pass
def test_reads_data_through_a_fixture(derived): pass
def test_skips_with_data(real_data): pytest.skip("a file is missing")
def test_skips_in_its_body(): pytest.skip("needs third-party data")
def test_lacks_a_library(): pytest.importorskip("no_such_library")
@pytest.mark.skipif(True, reason="marked")
def test_is_marked(): pass
@pytest.mark.xfail(strict=True)
def test_is_expected_to_fail(): raise ValueError
"""
SKIPPED_MODULE = "import pytest; pytest.importorskip('no_such_library')"


@pytest.mark.parametrize(
    ("ci", "has_data", "outcomes"),
    [
        ("", False, {"passed": 1, "skipped": 7}),
        ("", True, {"passed": 3, "skipped": 4, "failed": 1}),
        # pytest counts a failure in setup or collection as an error: the marked test and the module.
        ("true", False, {"passed": 1, "skipped": 3, "failed": 2, "errors": 2}),
        ("true", True, {"passed": 3, "failed": 3, "errors": 2}),
    ],
)
def test_only_missing_data_excuses_a_skip_in_ci(pytester, monkeypatch, ci, has_data, outcomes):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("SUNSHED_DATA", str(pytester.path if has_data else pytester.path / "absent"))
    pytester.makeconftest(Path(__file__).with_name("conftest.py").read_text("utf-8"))
    pytester.makepyfile(test_some=TESTS, test_skipped_module=SKIPPED_MODULE)
    result = pytester.runpytest_subprocess("--continue-on-collection-errors")
    result.assert_outcomes(xfailed=1, **outcomes)

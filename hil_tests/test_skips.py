"""In CI every skip fails, except for want of a `../shared` that is not there at all."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

TESTS = """
import pytest
def test_data(shared): pass
def test_tool(): pytest.skip("needs Chromium")
"""


@pytest.mark.parametrize(
    ("ci", "beside", "data", "others"),
    [
        ("", "elsewhere", "skipped", "skipped"),
        ("true", "elsewhere", "skipped", "failed"),
        ("true", "shared/incomplete", "failed", "failed"),
        ("true", "shared/referee", "passed", "failed"),
    ],
)
def test_which_skips_fail(tmp_path, ci, beside, data, others):
    tests = tmp_path / "clone" / "hil_tests"
    tests.mkdir(parents=True)
    (tmp_path / beside).mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), tests)
    (tests / "test_some.py").write_text(TESTS)
    (tests / "test_module.py").write_text("import pytest\npytest.importorskip('absent_module')\n")
    command = [sys.executable, "-m", "pytest", "--continue-on-collection-errors", "--junitxml=out"]
    env = os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    subprocess.run(command, cwd=tests, env=env, capture_output=True, timeout=400)
    verdicts = {"skipped": "skipped", "failure": "failed", "error": "failed"}
    found = {
        case.get("name"): verdicts[case[0].tag] if len(case) else "passed"
        for case in ElementTree.parse(tests / "out").iter("testcase")
    }
    assert found == {"test_data": data, "test_tool": others, "test_module": others}

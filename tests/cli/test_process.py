import os
import subprocess
import sys

import pytest

SHOW = "import gc, os; print(os.environ.get('OPENBLAS_NUM_THREADS'), gc.get_threshold()[0] > 10_000)"
TUNE = "from geocondsim.cli._process import tune_process; tune_process()"


@pytest.mark.parametrize(
    ("code", "given", "expected"),
    [
        (TUNE, {}, "1 True"),
        (TUNE, {"OPENBLAS_NUM_THREADS": "3"}, "3 True"),
        ("import geocondsim.cli; geocondsim.write_map", {}, "None False"),
    ],
    ids=["the command line", "the user's own setting", "the library"],
)
def test_only_the_command_line_changes_the_settings_of_its_process(code, given, expected):
    environment = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"} | given
    done = subprocess.run([sys.executable, "-c", f"{code}; {SHOW}"], env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == expected, done.stderr

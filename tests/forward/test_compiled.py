"""A cached kernel is compiled again when what it uses from other files changes."""

import os
import subprocess
import sys

KERNEL = """
from pyglim.compiled import kernel
from inner import scaled

@kernel
def outer(x):
    return scaled(x)

print(outer(2.0))
"""
HELPER = """
from pyglim.compiled import helper
from constant import FACTOR

@helper
def scaled(x):
    return x {} FACTOR
"""


def test_a_kernel_follows_helpers_and_constants_of_other_files(tmp_path):
    (tmp_path / "outer.py").write_text(KERNEL)

    def run(operator, factor):
        (tmp_path / "inner.py").write_text(HELPER.format(operator))
        (tmp_path / "constant.py").write_text(f"FACTOR = {factor}")
        environment = {**os.environ, "NUMBA_DEBUG_CACHE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", str(tmp_path / "outer.py")]
        printed = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
        return float(printed.split()[-1]), "data saved" in printed

    assert run("*", 3) == (6, True)
    assert run("*", 3) == (6, False)
    assert run("+", 3) == (5, True)
    assert run("+", 5) == (7, True)

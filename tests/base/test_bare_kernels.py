"""Stored kernels run without numba, which only a new process can show."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba import typeof

from sensorplace._base.kernels import bare, signatures

pytestmark = pytest.mark.skipif(not bare.is_possible(), reason="numba runs every kernel here")
SCRIPT = """
import sys
import numpy as np
from sensorplace._base.compiled import kernel

@kernel
def total(values, scale):
    if scale < 0:
        raise ValueError("negative")
    copy = np.empty(len(values))
    for at in range(len(values)):
        copy[at] = {factor} * scale * values[at]
    return copy[0] + copy[len(values) - 1]

print(total(np.arange(4.0), 2), "numba" in sys.modules)
if sys.argv[1:]:
    try:
        total(np.arange(4.0), -1)
    except ValueError as error:
        print(error, total(np.arange(4.0), 3), total(np.arange(4), 2))
"""


@pytest.mark.slow
def test_a_stored_kernel_needs_no_numba_until_something_differs(tmp_path):
    def run(*arguments, factor=1):
        (tmp_path / "sums.py").write_text(SCRIPT.format(factor=factor))
        command = [sys.executable, "-B", "-c", "import sums", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert run() == ["6.0", "True"]
    assert run("more") == ["6.0", "False", "negative", "9.0", "6.0"]
    assert run(factor=2) == ["12.0", "True"]


@pytest.mark.slow
def test_questions_need_neither_numba_nor_scipy(net3_db, tmp_path):
    script = """
import shutil, sys, sensorplace
db = shutil.copy(sys.argv[1], "copy.db")
print(sensorplace.evaluate(sensorplace.optimize(5, objective="spso", db=db).sensors, db=db))
print(sorted({"numba", "scipy"} & set(sys.modules)))
"""

    def run(opening):
        command = [sys.executable, "-c", opening + script, os.fspath(net3_db)]
        return subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()

    assert [run("import numba")[0], "[]"] == run("")


def test_values_get_the_types_that_numba_gives_them():
    grid = np.zeros((3, 4), np.float32)
    arrays = [grid, grid.T, grid[:, ::2], grid[:1], grid[:, 0], grid > 0, np.frombuffer(bytes(8), np.uint16)]
    values = [
        *arrays,
        np.zeros((2, 0, 1), np.uint64),
        1,
        1.0,
        True,
        None,
        np.float32(1),
        np.uint8(1),
        np.True_,
    ]
    assert [bare._written(kind) for kind in bare.kinds_of(values)] == [
        signatures._written(typeof(value)) for value in values
    ]


def test_unusual_values_are_left_to_numba():
    unaligned = np.zeros(9, np.uint8)[1:].view(np.float64)
    values = [2**63, "a", (1, 2), unaligned, np.zeros(2, ">f8"), np.ma.zeros(2), np.zeros(2, "i4,i4")]
    assert {bare._written(kind) for kind in bare.kinds_of(values)} == {None}

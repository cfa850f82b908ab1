"""Each load of the made-up package below stands for a new process."""

import importlib
import sys

import pytest

KERNEL = """
from sensorplace._base.compiled import kernel
from made_up_kernels.parts import scaled

@kernel
def answer(x):
    return scaled(x)
"""
PARTS = """
from sensorplace._base.compiled import helper
FACTOR = {factor}

@helper
def scaled(x):
    return x {sign} FACTOR
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    (folder := tmp_path / "made_up_kernels").mkdir()
    (folder / "main.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", "")

    def call(factor=2, sign="*"):
        """The answer, and whether it had to be compiled."""
        (folder / "parts.py").write_text(PARTS.format(factor=factor, sign=sign))
        answer = importlib.import_module("made_up_kernels.main").answer
        found = answer(10), bool(answer.stats.cache_misses)
        for name in [name for name in sys.modules if name.startswith("made_up_kernels")]:
            del sys.modules[name]
        return found

    return call


def test_a_change_in_another_module_is_compiled_again(run):
    assert [run(), run(), run(factor=3), run(factor=3, sign="+")] == [
        (20, True),
        (20, False),
        (30, True),
        (13, True),
    ]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99], lambda data: data[:-1] + b"?"])
def test_a_damaged_file_is_compiled_again(run, tmp_path, damage):
    run()
    (file,) = tmp_path.rglob("*.nbk")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(20, True), (20, False)]

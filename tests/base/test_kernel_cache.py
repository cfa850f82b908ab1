"""Each load of the made-up package below stands for a new process."""

import importlib
import sys
import threading
from contextlib import ExitStack

import pytest

from sensorplace._base.kernels.claims import claim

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
        found = answer(10), bool(answer.dispatcher.stats.cache_misses)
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


def test_a_kernel_that_another_is_compiling_is_awaited(run, tmp_path):
    run()
    (file,) = tmp_path.rglob("*.nbk")
    aside = file.rename(tmp_path / "aside")
    with ExitStack() as other:
        other.enter_context(claim(file, patience_s=0))
        finishing = threading.Timer(0.3, lambda: (aside.rename(file), other.close()))
        finishing.start()
        assert run() == (20, False)
        finishing.join()
    assert not list(file.parent.glob("*.claim"))


def test_a_claim_that_never_ends_only_delays(run, tmp_path, monkeypatch):
    monkeypatch.setattr("sensorplace._base.kernels.dispatchers._PATIENCE_S", 0.05)
    run()
    (file,) = tmp_path.rglob("*.nbk")
    file.unlink()
    with claim(file, patience_s=0):
        assert run() == (20, True)


def test_a_folder_that_cannot_be_written_refuses_no_claim(tmp_path):
    with claim(tmp_path / "missing" / "kernel.nbk", patience_s=0) as is_ours:
        assert is_ours

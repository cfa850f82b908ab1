import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from sensorplace._base.kernels import ahead
from sensorplace._base.kernels.folders import cache_folders
from sensorplace._base.kernels.signatures import BUILD, OTHER, PLACE, Use, recorded_uses
from sensorplace._base.kernels.warm import compile_missing, needed_after


@pytest.fixture
def start(monkeypatch, tmp_path):
    """Miss a kernel of the build, and return the processes that this starts."""
    monkeypatch.setattr(ahead, "core_count", lambda: 2)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def miss():
        before = set(psutil.Process().children())
        ahead.note_missing(recorded_uses()[0].kernel)
        return set(psutil.Process().children()) - before

    return miss


def test_the_child_works_towards_its_parent_and_then_ahead():
    stages = dict(zip("abcdef", [BUILD, BUILD, BUILD, PLACE, PLACE, OTHER], strict=True))
    uses = [Use(stage, name, "[]") for name, stage in stages.items()]
    plans = ["".join(use.kernel for use in needed_after(name, uses)) for name in "adfz"]
    assert plans == ["cbade", "ed", "", ""]


def test_one_child_starts_and_ends_with_the_command(start):
    with pytest.raises(KeyboardInterrupt), ahead.compiling_ahead():
        (child,) = start()
        assert not start()
        raise KeyboardInterrupt
    assert not child.is_running()
    assert not start()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sensorplace._base.kernels.ahead.core_count", lambda: 1),
        ("sys.frozen", True),
        ("sys.executable", None),
        ("sys.executable", "no-such-python"),
    ],
)
def test_some_installations_do_without(start, monkeypatch, name, value):
    monkeypatch.setattr(name, value, raising=False)
    with ahead.compiling_ahead():
        assert not start()


def test_only_the_first_build_starts_the_child_early(start, tmp_path):
    from sensorplace._simulate.transport import trace

    with ahead.compiling_ahead():
        ahead.expect_build()
        assert not start()  # there is one already
    (folder := next(cache_folders(Path(trace.__file__).parent))).mkdir(exist_ok=True)
    (folder / "trace._trace.0.nbk").touch()
    with ahead.compiling_ahead():
        ahead.expect_build()
        assert start()


@pytest.mark.slow
def test_the_child_stores_kernels_in_silence(start, tmp_path, capfd):
    with ahead.compiling_ahead():
        (child,) = start()
        while child.status() != psutil.STATUS_ZOMBIE and not any(tmp_path.rglob("*.nbk")):
            time.sleep(0.05)
    last = [use for use in recorded_uses() if use.stage == BUILD][-1]
    assert any(tmp_path.rglob(f"*.{last.kernel.partition(':')[2]}.*.nbk"))
    assert capfd.readouterr() == ("", "")


def test_a_line_that_is_out_of_date_is_passed_over(monkeypatch):
    from sensorplace._solvers.snapping import _take_free

    asked = []
    monkeypatch.setattr(
        _take_free.dispatcher, "provide", lambda signature, patience_s: asked.append(len(signature))
    )
    kernel = "sensorplace._solvers.snapping:_take_free"
    compile_missing([Use(BUILD, kernel + "_gone", "[]"), Use(BUILD, kernel, '["int8 1C", "none"]')])
    assert asked == [2]


@pytest.mark.slow
def test_the_table_holds_the_types_in_use(tmp_path):
    command = [sys.executable, "-m", "tests.base.record_signatures", tmp_path / "now.txt"]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2])
    in_use = set((tmp_path / "now.txt").read_text().splitlines())
    assert in_use == {" ".join(use) for use in recorded_uses()}, "Run make signatures."

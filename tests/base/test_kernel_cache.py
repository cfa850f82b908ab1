"""The cache of compiled kernels. Each import of the made-up package below stands for a new process."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time

import locket
import numba
import pytest

from sensorplace._base import kernel_cache

FILES = {
    "main.py": """
from sensorplace._base.compiled import kernel
from made_up.constants import Kind, Pair
from made_up.parts import scaled
from made_up.unrelated import greet

@kernel
def answer(x):
    return scaled(x) + Pair(0, 100).first + Kind.PLAIN.value
""",
    "parts.py": """
from sensorplace._base.compiled import helper
from made_up.constants import FACTOR, TABLE

@helper
def scaled(x):
    return x * FACTOR + TABLE[0]
""",
    "constants.py": """
import collections, enum, numpy
FACTOR = 2
TABLE = numpy.array([0])
Pair = collections.namedtuple("Pair", "first second")
class Kind(enum.IntEnum):
    PLAIN = 0
""",
    "unrelated.py": "def greet(): return 'hello'",
}
COMPILED, LOADED = (20, True), (20, False)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs the permissions of POSIX")


class Install:
    """A copy of the made-up package."""

    def __init__(self, path):
        self.path = path
        (path / "made_up").mkdir(parents=True)
        for name, text in FILES.items():
            (path / "made_up" / name).write_text(text)

    def edit(self, name, old, new):
        (self.path / "made_up" / name).write_text(FILES[name].replace(old, new))

    def load(self):
        sys.path.insert(0, str(self.path))
        try:
            return importlib.import_module("made_up.main").answer
        finally:
            sys.path.remove(str(self.path))

    def run(self):
        """The answer, and whether it had to be compiled."""
        answer = self.load()
        try:
            return answer(10), bool(answer.stats.cache_misses)
        finally:
            for name in [name for name in sys.modules if name.startswith("made_up")]:
                del sys.modules[name]


@pytest.fixture
def install(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "home" / "cache")
    return Install(tmp_path / "install")


@pytest.fixture
def no_home(tmp_path):
    """A file in its place stops even root from writing there."""
    (tmp_path / "home").touch()


def cache_folders(tmp_path):
    return sorted((tmp_path / "home" / "cache" / "kernels").iterdir())


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("parts.py", "x * FACTOR", "x + FACTOR", (12, True)),
        ("constants.py", "FACTOR = 2", "FACTOR = 3", (30, True)),
        ("constants.py", "[0]", "[1]", (21, True)),
        ("constants.py", "first second", "second first", (120, True)),
        ("constants.py", "PLAIN = 0", "PLAIN = 5", (25, True)),
        ("constants.py", "FACTOR = 2", "UNUSED = 1; FACTOR = 2", LOADED),
        ("unrelated.py", "hello", "goodbye", LOADED),
    ],
)
def test_a_kernel_is_compiled_again_only_if_what_it_uses_changes(install, name, old, new, expected):
    assert install.run() == COMPILED
    install.edit(name, old, new)
    assert install.run() == expected


def test_nothing_is_written_into_the_install(install):
    assert [install.run(), install.run()] == [COMPILED, LOADED]
    assert {file.name for file in (install.path / "made_up").iterdir()} == set(FILES)


def test_numbas_setting_is_followed_and_left_as_it_was(install, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", chosen := str(tmp_path / "chosen"))
    assert [install.run(), install.run()] == [COMPILED, LOADED]
    assert chosen == numba.config.CACHE_DIR
    assert [file.is_relative_to(chosen) for file in tmp_path.rglob("*.nbc")] == [True]


def test_without_a_home_the_temporary_folder_holds_the_cache(install, no_home, tmp_path):
    assert [install.run(), install.run()] == [COMPILED, LOADED]
    assert list((tmp_path / "temporary").rglob("*.nbc"))


@posix_only
def test_a_temporary_folder_that_others_can_write_is_not_used(install, no_home, tmp_path):
    (folder := tmp_path / "temporary" / f"sensorplace-kernels-{os.getuid()}").mkdir()
    folder.chmod(0o777)
    assert install.run() == COMPILED
    assert not list(tmp_path.rglob("*.nbc"))


def test_with_nowhere_to_write_a_kernel_still_runs(install, no_home, tmp_path):
    (tmp_path / "temporary").rmdir()
    (tmp_path / "temporary").touch()
    assert install.run() == COMPILED
    assert not list(tmp_path.rglob("*.nbc"))


def test_two_installs_do_not_evict_each_other(install, tmp_path):
    other = Install(tmp_path / "other")
    other.edit("constants.py", "FACTOR = 2", "FACTOR = 3")
    assert [each.run() for each in (install, other) * 2] == [COMPILED, (30, True), LOADED, (30, False)]


def test_a_folder_is_removed_after_a_month_without_use(install, tmp_path):
    Install(tmp_path / "abandoned").run()
    (abandoned,) = cache_folders(tmp_path)
    install.run()
    for folder in cache_folders(tmp_path):
        os.utime(folder, (time.time() - 31 * 86400,) * 2)
    assert install.run() == LOADED
    Install(tmp_path / "new").run()
    assert not abandoned.exists()
    assert install.run() == LOADED


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99], lambda data: bytes(len(data))])
def test_a_damaged_file_is_compiled_again(install, tmp_path, pattern, damage):
    install.run()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [install.run(), install.run()] == [COMPILED, LOADED]


def test_a_full_disk_costs_only_another_compilation(install, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refuse)
        assert install.run() == COMPILED
    assert [install.run(), install.run()] == [COMPILED, LOADED]


def test_a_kernel_that_another_is_compiling_is_awaited(install, tmp_path):
    install.run()
    (file,) = tmp_path.rglob("*.nbc")
    aside = file.rename(tmp_path / "aside")
    lock = locket.lock_file(str(cache_folders(tmp_path)[0] / "answer.lock"))
    lock.acquire()
    other = threading.Timer(0.3, lambda: (aside.rename(file), lock.release()))
    other.start()
    assert install.run() == LOADED
    other.join()


def test_a_lock_that_is_never_released_only_delays(install, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_LOCK_TIMEOUT_S", 0.05)
    install.run()
    with locket.lock_file(str(cache_folders(tmp_path)[0] / "answer.lock")):
        assert install.run() == LOADED


def test_a_cache_that_is_deleted_under_a_running_program_does_no_harm(install, tmp_path):
    answer = install.load()
    shutil.rmtree(tmp_path / "home")
    assert answer(10) == 20
    assert install.run()[0] == 20


@pytest.mark.slow
def test_processes_that_compile_for_different_types_at_once_each_store_their_own(install, tmp_path):
    script = (
        "from made_up.main import answer; print(flush=True);"
        "print(answer(eval(input())), bool(answer.stats.cache_misses))"
    )
    paths = os.pathsep.join([str(install.path), *sys.path])
    environment = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(tmp_path / "chosen")}

    def run_together(*arguments):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        children = [
            subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes) for _ in arguments
        ]
        for child in children:
            child.stdout.readline()
        for child, argument in zip(children, arguments, strict=True):
            print(argument, file=child.stdin, flush=True)
        return [child.communicate()[0].strip() for child in children]

    assert run_together(10, 0.25) == ["20 True", "0.5 True"]
    assert run_together(10, 0.25) == ["20 False", "0.5 False"]


@pytest.mark.parametrize("arguments", [["--help"], ["optimize", "--help"], ["info", "--db"]])
def test_commands_that_run_no_kernel_do_not_import_numba(net3_db, arguments):
    script = (
        "import sys; from sensorplace._cli.app import run; print(run(sys.argv[1:]), 'numba' in sys.modules)"
    )
    command = [sys.executable, "-c", script, *arguments, *([str(net3_db)] if "--db" in arguments else [])]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("0 False\n")

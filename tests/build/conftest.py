import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from tests.waiting import PATIENCE_S


class HeldBuild(psutil.Popen):
    def release(self):
        """Let it run to its end. Returns the exit code and the messages."""
        _, messages = self.communicate(timeout=PATIENCE_S)
        assert "Traceback" not in messages, messages
        return self.wait(), messages

    def ctrl_c(self):
        os.killpg(self.pid, signal.SIGINT)  # a terminal signals the whole group


@pytest.fixture
def scratch(tmp_path):
    """The temporary folder of held builds."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    return folder


@pytest.fixture
def held(pytestconfig, scratch):
    """Start build-db in a process group of its own, and return once it has halted. See held_build.py."""
    started = []

    def start(where, *arguments):
        build = HeldBuild(
            [sys.executable, "-m", "tests.build.held_build", where, "build-db", *map(str, arguments)],
            cwd=pytestconfig.rootpath,
            env=os.environ | {"TMPDIR": str(scratch)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(build)
        assert build.stdout.readline() == "held\n", build.release()
        return build

    yield start
    for build in started:
        with suppress(ProcessLookupError):
            os.killpg(build.pid, signal.SIGKILL)
        build.wait()

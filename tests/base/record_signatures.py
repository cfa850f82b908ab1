"""Run the usual commands, and note the types that each kernel is called with: make signatures"""

import contextlib
import io
import shlex
import sys
import tempfile
from pathlib import Path

from sensorplace._base.compiled import Deferred
from sensorplace._base.kernels.signatures import BUILD, OTHER, PLACE, TABLE, Use, name_of
from sensorplace._cli.app import run

COMMANDS = {
    BUILD: ["build-db Net1 --workers 1"],
    PLACE: ["optimize --sensors 2 --objective spso", "evaluate 12 31"],
    OTHER: [
        "optimize --sensors 2",
        "optimize --sensors 4 --objective volume --candidates all",
        "optimize --sensors 2 --objective volume --solver exact",
        "optimize --sensors 2 --objective extent --statistic worst",
        "optimize --sensors 2 --objective volume --detection-probability 0.9",
        "optimize --sensors 2 --objective ambiguity",
        "locate alarms.csv --sets 2",
        "locate alarms.csv --sets 2 --method cpsite",
        "locate --readings readings.csv",
        "respond alarms.csv --sets 2 --hydrants 0",
        "coverage 12 31",
        "build-db Net1 --workers 1 --impacts mass --sample 30 --sampling importance --db sample.db",
        "optimize --sensors 2 --objective mass --db sample.db",
        "optimize --sensors 2 --objective mass --db sample.db --detection-probability 0.9",
    ],
}


def record():
    uses, call = {}, Deferred.__call__

    def noting(kernel, *values):
        signature = tuple(map(kernel.dispatcher.typeof_pyval, values))
        uses.setdefault((name_of(kernel.py_func), signature), stage)
        return call(kernel, *values)

    Deferred.__call__ = noting
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("alarms.csv").write_text("sensor,time\n22,6:00\n32,9:00\n")
        rows = (f"{hour}:00,{5 * (hour > 5)},{2 * (hour > 8)}\n" for hour in range(12))
        Path("readings.csv").write_text("time,22,32\n" + "".join(rows))
        for stage, commands in COMMANDS.items():  # noqa: B007
            for command in commands:
                database = [] if "--db" in command else ["--db", "net1.db"]
                with contextlib.redirect_stdout(io.StringIO()):
                    assert run(shlex.split(command) + database) == 0, command
    for (kernel, signature), stage in uses.items():
        use = Use.of(stage, kernel, signature)
        assert repr(use.signature) == repr(signature), f"the table cannot hold the types of {kernel}"
        yield " ".join(use) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1] if sys.argv[1:] else TABLE).write_text("".join(record()), encoding="utf-8", newline="\n")

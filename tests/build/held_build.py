"""The sensorplace command, halted at a known point of a build so that a test can do it harm there.

It commits every block. At the second it prints a line and waits for one, or the end of its input, either
"inside" that block's transaction or "between" it and the next.
"""

import itertools
import signal
import sys

from sensorplace._cli.app import main
from sensorplace._store import rows, writing


def hold_after(owner, name, call):
    function, calls = getattr(owner, name), itertools.count(1)

    def holding(*arguments):
        function(*arguments)
        if next(calls) == call:
            print("held", flush=True)
            sys.stdin.readline()

    setattr(owner, name, holding)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    writing.COMMIT_EVERY_BYTES = 1
    if sys.argv.pop(1) == "inside":
        hold_after(rows, "insert_records", 3)  # the first call stores the study
    else:
        hold_after(writing.BuildWriter, "add", 2)
    main()

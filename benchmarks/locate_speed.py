"""How soon does `locate` print the warning, and end, as a share of what a release's whole `locate` took?

    python -m benchmarks.locate_speed [--commit 8f833bf] [--folder DIR] [--repeats 3] [--only Net3 L-TOWN]

The release is installed as in `against_release`, and both run in turn. Times are medians, start-up included.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks._common import ROOT, public_file, show
from benchmarks.against_release import Version, installed

# Both are made up.
NET3_ALARMS = "sensor,time\n193,5:45\n119,7:00\n207,7:15\n241,9:30\n141,14:45\n"
LTOWN_ALARMS = "sensor,time\nn233,8:25\nn264,8:35\nn14,\nn48,\nn54,\nn139,\nn189,\nn415,\n"
CASES = {"Net3": (NET3_ALARMS, "24:00"), "L-TOWN": (LTOWN_ALARMS, "8:45")}
HEADER = ["Network", "Then,\nwhole, s", "Now,\nwarning, s", "Share", "Now,\nwhole, s", "Share"]


def timed(version: Version, name: str) -> tuple[float | None, float]:
    """The seconds until the warning is printed, if it has that heading, and until the end."""
    (table, now), alarms = CASES[name], version.folder / f"{name}.csv"
    alarms.write_text(table)
    words = ["locate", alarms, "--now", now, "--db", version.folder / f"{name}.db"]
    environment = os.environ | {"PYTHONPATH": str(version.source)}
    with tempfile.TemporaryFile("w+") as notices:
        started_s, warned_s = time.perf_counter(), None
        with subprocess.Popen(
            [version.python, "-P", "-m", "sensorplace", *words],
            stdout=subprocess.PIPE,
            stderr=notices,
            text=True,
            env=environment,
        ) as process:
            for line in process.stdout:
                if warned_s is None and line.startswith("DO NOT DRINK"):
                    warned_s = time.perf_counter() - started_s
        if process.returncode:
            notices.seek(0)
            raise RuntimeError(notices.read())
    return warned_s, time.perf_counter() - started_s


def compared(name: str, network: Path | str, old: Version, new: Version, repeats: int) -> list[str]:
    for version in (old, new):
        if not (db := version.folder / f"{name}.db").exists():
            version.run("build-db", network, "--db", db)
        subprocess.run([version.python, "-m", "compileall", "-q", version.source / "sensorplace"], check=True)
        timed(version, name)  # compiles the kernels
    runs = [(timed(old, name)[1], *timed(new, name)) for _ in range(repeats)]
    before_s, *after_s = map(statistics.median, zip(*runs, strict=True))
    return [
        name,
        f"{before_s:.2f}",
        *(f"{value:.2f}" for each in after_s for value in (each, each / before_s)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--commit", default="8f833bf")
    parser.add_argument(
        "--folder", type=Path, help="keeps the installation and the databases for another run"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, rows = (asked.folder or Path(scratch)).resolve(), []
        old = installed(asked.commit, folder / asked.commit)
        new = Version(Path(sys.executable), ROOT, folder / "now")
        new.folder.mkdir(exist_ok=True)
        for name in asked.only:
            try:
                network = public_file("networks/L-TOWN.inp") if name == "L-TOWN" else name
            except FileNotFoundError as error:
                print(f"Left out: {error}")
            else:
                rows.append(compared(name, network, old, new, asked.repeats))
    show(f"locate, against {asked.commit}", HEADER, rows)


if __name__ == "__main__":
    main()

"""Public files, and printing, for the benchmarks and the tests."""

import os
import platform
from pathlib import Path

from sensorplace._base.threads import core_count
from sensorplace._cli.output import print_table

ROOT = Path(__file__).resolve().parent.parent
_PUBLISHED_AT = {
    "networks": "github.com/KIOS-Research/EPANET-Benchmarks (commit aaa7346)",
    "readings": "github.com/USEPA/CANARY (commit f5509ba)",
    "teva-spot": "github.com/USEPA/TEVA-SPOT-Toolkit (commit 3b66661)",
}


def public_file(relative: str) -> Path:
    """A file that the project may not hold a copy of, such as networks/L-TOWN.inp."""
    path = Path(os.environ.get("SENSORPLACE_DATA", ROOT.parent / "shared")) / relative
    if not path.exists():
        raise FileNotFoundError(
            f"{relative} is not in $SENSORPLACE_DATA. It is published at {_PUBLISHED_AT[relative.split('/')[0]]}."
        )
    return path


def show(title: str, header: list[str], rows: list[list[str]], text_columns: int = 1) -> None:
    print(f"\n{title} ({platform.machine()}, {core_count()} cores)")
    print_table(header, rows, text_columns=text_columns)

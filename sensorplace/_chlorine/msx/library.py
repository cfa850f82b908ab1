"""WNTR's EPANET-MSX library, called through ctypes.

It keeps one project in global state, writes scratch files to the working folder, and can crash on a bad file.
So only a worker process loads it.
"""

import ctypes
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from sensorplace._base.errors import InputError, SensorplaceError
from sensorplace._simulate.epanet.inp_text import wntr_folder

NETWORK_FILE, CHEMISTRY_FILE, HYDRAULICS_FILE = "network.inp", "chemistry.msx", "saved.hyd"
_REPORT_FILE = "run.rpt"
_MISSING = (
    "The EPANET-MSX library that comes with WNTR {}. Only `study chlorine` needs it. Reinstall the package wntr"
    "; MSX also needs OpenMP (libgomp1 on Linux, libomp on macOS, the Visual C++ Redistributable on Windows)."
)


class MsxError(InputError):
    """MSX's own complaints, each with the number of the line in the file, or 0."""

    def __init__(self, complaints: list[tuple[int, str]]) -> None:
        super().__init__(complaints)
        self.complaints = complaints


def library_paths() -> tuple[Path, Path]:
    """The EPANET 2.2 that MSX is linked to, and MSX."""
    folder, name = "linux-x64", "lib{}.so"
    if platform.system() == "Windows":
        folder, name = "windows-x64", "{}.dll"
    elif sys.platform == "darwin":
        folder, name = "darwin-arm" if platform.machine() == "arm64" else "darwin-x64", "lib{}.dylib"
    home = wntr_folder() / "epanet" / "libepanet" / folder
    paths = home / name.format("epanet2"), home / name.format("epanetmsx")
    for path in paths:
        if not path.is_file():
            raise SensorplaceError(_MISSING.format(f"is missing: there is no {path}"))
    return paths


@cache
def _load(paths: tuple[Path, Path]) -> ctypes.CDLL:
    try:
        ctypes.CDLL(str(paths[0]))  # MSX does not know where to find it
        return ctypes.CDLL(str(paths[1]))
    except OSError as error:
        raise SensorplaceError(_MISSING.format(f"cannot be loaded ({error})")) from None


class Msx:
    """The open project. Indices start at 1, as in the toolkit."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self.library = library

    def call(self, function: str, *args: Any) -> None:
        if code := getattr(self.library, f"MSX{function}")(*args):
            text = ctypes.create_string_buffer(256)
            self.library.MSXgeterror(code, text, 255)
            raise MsxError([(0, text.value.decode("latin-1") if code > 500 else f"EPANET's error {code}.")])


@contextmanager
def open_msx(paths: tuple[Path, Path]) -> Iterator[Msx]:
    """Open the three files in the folder above the working one. After an error, the process must not use MSX again."""
    msx = Msx(_load(paths))
    try:
        msx.call("ENopen", f"../{NETWORK_FILE}".encode(), _REPORT_FILE.encode(), b"")
        msx.call("open", f"../{CHEMISTRY_FILE}".encode())
        msx.call("usehydfile", f"../{HYDRAULICS_FILE}".encode())
        yield msx
    except MsxError as error:
        msx.library.MSXENclose()  # which flushes the report
        raise MsxError(_reported() or error.complaints) from None
    msx.call("close")
    msx.call("ENclose")


def _reported() -> list[tuple[int, str]]:
    report = Path(_REPORT_FILE).read_text("latin-1") if Path(_REPORT_FILE).exists() else ""
    located = re.findall(r"(Error 4\d\d \(.*?\)) at line (\d+)", report)
    others = re.findall(r"(?m)Error 410 - .*|Il+egal math.*(?:\n.*\S.*)?", report)
    return [(int(line), text) for text, line in located] + [(0, " ".join(text.split())) for text in others]

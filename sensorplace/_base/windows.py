"""What native libraries need on Windows."""

import ctypes
import re
import sys
from pathlib import Path

from sensorplace._base.errors import SensorplaceError

_ANSI = "mbcs"
# The words of Python's import, of ctypes and of llvmlite. None of them names the file that is missing.
_NOT_LOADED = re.compile(r"DLL load failed|or one of its dependencies|WinError 126|llvmlite\.dll")


def is_windows() -> bool:
    return sys.platform == "win32"


def runtime_advice(error: BaseException) -> str:
    """A sentence, with a leading space, if a missing C++ runtime would cause `error`; else empty."""
    if not _NOT_LOADED.search(str(error)):
        return ""
    return " Install the Microsoft Visual C++ Redistributable for x64 (vc_redist.x64.exe), and try again."


def ansi_path(temporary_file: Path) -> bytes:
    """The bytes that C's fopen takes. Letters outside the code page need the folder's 8.3 name."""
    try:
        return str(temporary_file).encode(_ANSI)
    except UnicodeEncodeError:
        folder = temporary_file.parent
    try:
        return str(Path(_short_name(folder), temporary_file.name)).encode(_ANSI)
    except UnicodeEncodeError:
        raise SensorplaceError(
            f"EPANET cannot open files in {folder}, whose name has letters outside this Windows code page. "
            r"Set the environment variable TMPDIR to a folder with a plain name, such as C:\Temp."
        ) from None


def _short_name(folder: Path) -> str:
    """The 8.3 name of a path, or its long name on a drive that keeps no short ones."""
    name = ctypes.create_unicode_buffer(32_768)
    found = ctypes.windll.kernel32.GetShortPathNameW(str(folder), name, len(name))  # type: ignore[attr-defined]
    return name.value if found else str(folder)

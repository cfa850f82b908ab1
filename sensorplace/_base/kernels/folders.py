"""Finding stored kernels without importing numba."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path


def cache_folders(source: Path) -> Iterator[Path]:
    """Where numba keeps the kernels of a source folder, best first. The last is as on Linux."""
    own = f"{source.name}_{hashlib.sha1(os.fsencode(source), usedforsecurity=False).hexdigest()}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, own)
    else:
        yield source / "__pycache__"
        yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba", own)  # noqa: PTH111

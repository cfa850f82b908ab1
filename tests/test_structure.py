"""What import-linter cannot check of the package's shape."""

from pathlib import Path

import sensorplace

ROOT = Path(sensorplace.__file__).parent


def test_no_package_outgrows_its_folder():
    lines = {path: path.read_bytes().count(b"\n") for path in ROOT.rglob("*.py")}
    for folder in {path.parent for path in lines}:
        own = [count for path, count in lines.items() if path.parent == folder]
        assert len(own) <= 20, folder
        assert sum(own) <= sum(lines.values()) / 6, folder

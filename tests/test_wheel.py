import subprocess
import sys
import zipfile

import pytest

from benchmarks._common import ROOT


@pytest.mark.slow
def test_the_wheel_carries_migrations_and_layouts(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    names = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = [*ROOT.glob("migrations/**/*.py"), *ROOT.glob("data/**/*.*")]
    assert {file.suffix for file in files} >= {".py", ".json"}
    assert {f"sensorplace/_shipped/{file.relative_to(ROOT).as_posix()}" for file in files} <= names
    assert not [name for name in names if "__pycache__" in name]

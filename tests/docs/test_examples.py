"""Every example of every page runs, in order, in a folder of its own, and prints what the page shows."""

import re
import shlex
import shutil
import sqlite3
import ssl
import subprocess
import threading
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

import sensorplace
from sensorplace._live.service import assembled
from tests.docs.examples import PAGES, ROOT, examples_in, shows
from tests.engines import CASES
from tests.live.feeds import certificates
from tests.live.serving import client_of, grouped

pytestmark = pytest.mark.slow

PUBLIC_FILES = {
    "Net3.tsg": "teva-spot/quarterly/Net3.tsg",
    "Net3.inp": "teva-spot/quarterly/Net3.inp",
    "Net3_ec.impact": "teva-spot/quarterly/Net3_quarterly_ec.impact",
    "Net3.nodemap": "teva-spot/quarterly/Net3_quarterly.nodemap",
}
# The last value of an option counts, so these make a long command short. None of them shows its output.
SHORTER = {
    "--balance": "--sensors 2",
    "--sensors 1-8": "--sensors 1-3",
    "--realizations 10": "--realizations 2",
    "respond --source": "--hydrant-candidates 101,103,109",
    "respond alarms.csv": "--hydrant-candidates 101,105",
    "study demand": "--realizations 2 --fresh-draws 2 --hours 24 --start-hours 0,6",
    "study skeleton": "--hours 12 --dose-levels 1",
    "study sampling": "--repeats 1 --statistics mean",
    "study chlorine": "--events 2 --hours 8 --warm-up 4 --window 8 --threshold 4 --workers 1",
}


class Reader:
    """Follows a page. The hosts that it names are replaced by servers on loopback, which the test starts."""

    def __init__(self, request, stack):
        self.fixture, self.stack = request.getfixturevalue, stack
        self.cli, self.patch = self.fixture("cli"), self.fixture("monkeypatch")
        self.names, self.service, self.service_url = {}, stack.enter_context(ExitStack()), None

    def follow(self, example):
        if example.file:
            Path(example.file).write_text(example.code, encoding="utf-8")
        elif example.language == "sh":
            program, *words = shlex.split(example.code, comments=True)
            printed = getattr(self, f"run_{program}")(words, example.code)
            assert shows(example.shown, printed or ""), f"{example.code} printed:\n{printed}"
        else:
            getattr(self, f"read_{example.language}")(example.code)

    def read_python(self, code):
        exec(code, self.names)

    def read_json(self, messages):
        with client_of(self.service_url) as client:
            sent = client.post(
                "/api/readings", content=messages, headers={"Content-Type": "application/json"}
            )
        assert sent.is_success, sent.text

    def read_sql(self, script):
        if "DATABASE" in script:
            for statement in script.replace("TO planner", "TO planner@'127.0.0.1'").splitlines():
                self.fixture("db_server").run(statement)
        else:
            with closing(sqlite3.connect("sensorplace.db")) as connection:
                connection.executescript(script)

    def run_sensorplace(self, words, line):
        if words[0] == "serve":
            return self.serve(words)
        if "--scheduler" in words:
            words[words.index("--scheduler") + 1] = self.cluster()
        more = [word for part, options in SHORTER.items() if part in line for word in options.split()]
        outcome = self.cli(*words, *more)
        assert outcome.code == 0, f"{line}\n{outcome.err}"
        return outcome.out

    def serve(self, words):
        """The command gives the arguments, and the service runs with them on a thread and a free port."""
        given, ready, stop = {}, threading.Event(), threading.Event()
        self.service.close()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sensorplace, "serve", lambda **arguments: given.update(arguments))
            assert self.cli(*words).code == 0
        if given.get("demo"):  # tests/live/test_demo.py plays the demo
            return
        if "mqtt" in given:  # this connects to nothing; tests/live/feeds does
            self.check_feeds(given)
            return

        def on_ready(url):
            self.service_url = url
            ready.set()

        given |= {"port": 0, "sets": 2, "hydrants": 0, "progress": lambda *step: None}
        thread = threading.Thread(
            target=sensorplace.serve, kwargs=given | {"on_ready": on_ready, "stop": stop}
        )
        thread.start()
        self.service.callback(thread.join)
        self.service.callback(stop.set)
        assert ready.wait(60)

    def check_feeds(self, given):
        for name in ("ca", "server", "client"):
            certificates.issue(Path(), name)
        Path("server.der").write_bytes(ssl.PEM_cert_to_DER_cert(Path("server.pem").read_text()))
        del given["progress"], given["on_ready"]
        with assembled(*grouped(**given)[1:]) as parts:
            assert len(parts.feeds) == 2

    def cluster(self):
        from distributed import LocalCluster

        loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
        return self.stack.enter_context(
            LocalCluster(n_workers=1, processes=False, **loopback)
        ).scheduler_address

    def run_dask(self, words, line):
        """Only parsed: `cluster` stands in for both commands."""
        from distributed.cli import dask_scheduler, dask_worker

        {"scheduler": dask_scheduler, "worker": dask_worker}[words[0]].main.make_context(words[0], words[1:])

    def run_curl(self, words, line):
        line = line.replace("http://127.0.0.1:8000", f"--noproxy '*' --fail --silent {self.service_url}")
        return subprocess.run(line, shell=True, check=True, capture_output=True, text=True).stdout

    def run_export(self, words, line):
        """The tests' server has no TLS, so the URL's options are dropped."""
        name, url = words[0].split("=", 1)
        assert url.startswith("mysql://")
        self.patch.setenv(name, self.fixture("mysql_db"))

    def run_python(self, words, line):
        assert words[0] == "-c"
        exec(words[1], {})

    def run_make(self, words, line):
        """A dry run: some targets install, take hours or run this test."""
        subprocess.run(["make", "--dry-run", *words], cwd=ROOT, check=True, capture_output=True)
        for name in re.findall(r"ONLY=(\w+)", line):
            assert (ROOT / "benchmarks" / f"{name}.py").exists()

    def run_pip(self, words, line):
        """The lock has installed every extra already."""
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert words in [["install", "."], *(["install", f".[{extra}]"] for extra in extras)]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples_in(page))], ids=lambda page: page.stem
)
def test_the_examples_run(page, request, tmp_path, monkeypatch, net3_db, public):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    shutil.copy(CASES / "base.inp", "city.inp")
    shutil.copytree(ROOT / "data", "data")
    if page.stem == "teva-spot":
        for name, source in PUBLIC_FILES.items():
            shutil.copy(public(source), name)
    elif page.stem == "bwsn":
        shutil.copy("city.inp", "BWSN_Network_1.inp")  # the real one takes minutes
    elif page.stem not in ("README", "tutorial"):
        shutil.copy(net3_db, "sensorplace.db")
    with ExitStack() as stack:
        stack.callback(pyplot.close, "all")
        reader = Reader(request, stack)
        for example in examples_in(page):
            reader.follow(example)
    for picture in re.findall(r"\]\(images/(\w+\.png)\)", page.read_text(encoding="utf-8")):
        assert Path(picture).exists() or Path(picture).with_suffix(".html").exists()


def test_the_notebook_runs(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient
    from traitlets.config import Config

    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples/net3.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "Store it without outputs."
    loopback = Config({"KernelManager": {"ip": "127.0.0.1"}})
    NotebookClient(
        notebook, timeout=120, config=loopback, resources={"metadata": {"path": tmp_path}}
    ).execute()
    shown = {
        kind for cell in notebook.cells for each in cell.get("outputs", ()) for kind in each.get("data", ())
    }
    assert shown >= {"text/html", "image/png"}

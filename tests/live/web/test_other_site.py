"""A real browser, on a page of another site that the test serves on loopback."""

import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.live.serving import said, served, town
from tests.report.conftest import browser  # noqa: F401

TRY = """async ([url, body]) => {
    const tries = [
        ["/api/state", {}],
        ["/api/alarms", {method: "POST", body, headers: {"content-type": "application/json"}}],
        ["/api/alarms", {method: "POST", body, mode: "no-cors"}],
        ["/api/alarms/ID/dismiss", {method: "POST", mode: "no-cors"}],
    ];
    const read = ([path, how]) => fetch(url + path, how).then((answer) => answer.text(), () => "");
    return (await Promise.all(tries.map(read))).join("");
}"""


@pytest.fixture
def other_site(tmp_path):
    (folder := tmp_path / "site").mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_it_can_neither_read_nor_post_nor_dismiss(browser, other_site, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.delenv("SENSORPLACE_TOKEN", raising=False)
    with served(town(tmp_path)) as client, browser.new_page() as page:
        url = str(client.base_url).rstrip("/")
        alarm_id = client.post("/api/alarms", json=said("J6", 570)).json()["id"]

        def from_page(address):
            page.goto(address)
            text = page.evaluate(TRY.replace("ID", alarm_id), [url, json.dumps(said("J3", 560))])
            return alarm_id in text, [each["sensor"] for each in client.get("/api/state").json()["alarms"]]

        assert from_page(other_site) == (False, ["J6"])
        assert from_page(f"{url}/") == (True, ["J3"])

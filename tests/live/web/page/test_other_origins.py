"""A page from a second server on loopback asks the service by each way that a browser has."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

READ = """async (url) => {
    const read = (options) => fetch(`${url}/api/state`, options).then((answer) => answer.text(), () => "");
    const streamed = new Promise((resolve) => {
        const stream = new EventSource(`${url}/api/stream`);
        stream.onmessage = stream.onerror = (event) => resolve(stream.close() ?? event.data ?? "");
    });
    return Promise.all([read({}), read({ mode: "no-cors" }), streamed]);
}"""
POST = """async ([url, id]) => {
    const message = (sensor) => JSON.stringify({ sensor, time: "2026-03-04T05:40:00Z", state: "positive" });
    const post = (path, options) => fetch(`${url}/api/${path}`, { method: "POST", ...options }).catch(() => {});
    await post("alarms", { body: message("119"), headers: { "Content-Type": "application/json" } });
    await post("alarms", { body: new Blob([message("141")]), mode: "no-cors" });
    await post(`alarms/${id}/acknowledge`, { mode: "no-cors" });
}"""


@pytest.fixture
def other_site(tmp_path):
    folder = tmp_path / "site"
    folder.mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_another_origin_can_neither_read_nor_post_nor_frame(browser, start, other_site):
    station, (folder, address) = start(), other_site
    station.send("05:30", ["193"], "positive")
    (alarm,) = station.state()["alarms"]
    (folder / "index.html").write_text(
        f'<iframe src="{station.url}"></iframe>'
        f'<form method="post" action="{station.url}/api/alarms/{alarm["id"]}/dismiss"><button>Send</button></form>'
    )
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(address)
        assert page.frames[1].locator("#headline").count() == 0
        assert page.evaluate(READ, station.url) == ["", "", ""]
        page.evaluate(POST, [station.url, alarm["id"]])
        with page.expect_response("**/dismiss") as answer:
            page.get_by_role("button").click()
        assert answer.value.status == 403
        assert station.state()["alarms"] == [alarm]

        # The same scripts do work from the service's own page.
        page.goto(station.url)
        assert all("version" in text for text in page.evaluate(READ, station.url))
        page.evaluate(POST, [station.url, alarm["id"]])
        assert [(each["sensor"], each["acknowledged"]) for each in station.state()["alarms"][:2]] == [
            ("193", True),
            ("119", False),
        ]

"""What depends on the broker's settings: logins, TLS and persistence."""

import logging
from urllib.parse import quote

import pytest

from sensorplace import InputError
from sensorplace._live.feeds.mqtt import MqttFeed
from tests.live.feeds.brokers import Mosquitto
from tests.live.feeds.certificates import KEY_PASSWORD
from tests.servers import PASSWORD, SECRET
from tests.waiting import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def attempt(started, caplog):
    """Gives the health after the first attempt, and the intake."""
    caplog.set_level(logging.DEBUG)

    def connect(url):
        feed = MqttFeed(url, "sensorplace/#", f"client{len(feeds)}")
        feeds.append(feed)
        intake = started(feed)
        wait_until(lambda: feed.health().detail != "Connecting.")
        assert SECRET not in f"{feed.health()} {vars(feed)} {caplog.text}"
        return feed.health(), intake

    feeds = []
    return connect


def tls(server, keys):
    return f"cafile {keys.ca.cert}", f"certfile {server.cert}", f"keyfile {server.key}"


def test_logins(tmp_path, attempt, monkeypatch):
    with Mosquitto(tmp_path, login=("reader", PASSWORD)) as broker:
        host = f"127.0.0.1:{broker.port}"
        assert attempt(f"mqtt://reader:{quote(PASSWORD, safe='')}@{host}")[0].is_connected
        for url in (f"mqtt://reader:{SECRET}@{host}", broker.url):
            health, _ = attempt(url)
            assert not health.is_connected
            assert "Not authorized. Check the login" in health.detail
        monkeypatch.setenv("SENSORPLACE_MQTT_USER", "reader")
        monkeypatch.setenv("SENSORPLACE_MQTT_PASSWORD", PASSWORD)
        assert attempt(broker.url)[0].is_connected


def test_tls_with_a_client_certificate_and_a_password(tmp_path, attempt, keys, monkeypatch):
    def prepare(client):
        client.tls_set(keys.ca.cert, keys.client.cert, keys.client.key)
        client.username_pw_set("reader", SECRET)

    lines = *tls(keys.server, keys), "require_certificate true"
    with Mosquitto(tmp_path, *lines, login=("reader", SECRET)) as broker:
        url = f"mqtts://reader:{SECRET}@127.0.0.1:{broker.port}?ca={keys.ca.cert}"
        assert "certificate" in attempt(url)[0].detail
        assert "mqtts://" in attempt(broker.url)[0].detail
        url += f"&cert={keys.client.cert}&key={keys.client.locked_key}"
        with pytest.raises(InputError, match="SENSORPLACE_MQTT_KEY_PASSWORD"):
            attempt(url)
        monkeypatch.setenv("SENSORPLACE_MQTT_KEY_PASSWORD", KEY_PASSWORD)
        _, intake = attempt(url)
        with broker.publisher(prepare) as publish:
            publish("1")
        wait_until(lambda: intake.numbers == [1])


@pytest.mark.parametrize(
    ("server", "ca", "cause"),
    [
        ("server", None, ""),
        ("server", "other_ca", ""),
        ("misnamed", "ca", "mismatch"),
        ("expired", "ca", "expired"),
    ],
)
def test_a_broker_is_verified(tmp_path, attempt, keys, server, ca, cause):
    with Mosquitto(tmp_path, *tls(getattr(keys, server), keys)) as broker:
        query = f"?ca={getattr(keys, ca).cert}" if ca else ""
        health, _ = attempt(f"mqtts://127.0.0.1:{broker.port}{query}")
    assert not health.is_connected
    assert "not trusted" in health.detail
    assert cause in health.detail


def test_it_subscribes_again_and_tells_of_a_forgotten_session(tmp_path, started):
    with Mosquitto(tmp_path) as broker:
        feed = MqttFeed(broker.url, "sensorplace/#", "one")
        intake = started(feed)
        for forgets in (False, True):
            wait_until(lambda: feed.health().is_connected)
            broker.stop()
            wait_until(lambda: not feed.health().is_connected)
            if forgets:
                (tmp_path / "mosquitto.db").unlink()
            broker.start()
            wait_until(lambda: feed.health().is_connected)
            assert ("forgot the session" in feed.health().detail) == forgets
        broker.publish("1")
        wait_until(lambda: intake.numbers == [1])


def test_a_broker_without_qos_1_is_pointed_out(tmp_path, attempt):
    with Mosquitto(tmp_path, "max_qos 0") as broker:
        assert "only QoS 0" in attempt(broker.url)[0].detail

import pytest

from sensorplace._live.feeds import connection, mqtt
from sensorplace._live.service import open_feeds
from tests.waiting import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def connected(broker, started):
    def connect(identity="one", **options):
        (feed,) = open_feeds(mqtt=broker.url, identity=identity, **options)
        intake = started(feed)
        wait_until(lambda: feed.health().is_connected)
        return feed, intake

    return connect


def test_bad_messages_are_set_aside_once_and_block_nothing(broker, connected):
    feed, intake = connected()
    broker.publish("7", topic="elsewhere")
    broker.publish("1", *["{"] * 25, b"\xff", "-1", "[]", "", "2")  # more than a broker sends unacknowledged
    wait_until(lambda: 2 in intake.numbers)
    assert intake.numbers == [1, 2]
    assert sorted(intake.causes) == [
        "The message could not be read (TypeError).",
        *["not JSON"] * 26,
        "too early",
    ]
    feed.stop()
    _, intake = connected()
    broker.publish("3")
    wait_until(lambda: intake.stored)
    assert (intake.numbers, intake.causes) == ([3], [])


def test_what_is_sent_while_the_service_is_down_arrives(broker, connected):
    connected()[0].stop()
    broker.publish(*map(str, range(30)))
    _, other = connected("another service")  # it must not use up the first one's messages
    broker.publish("30")
    wait_until(lambda: 30 in other.numbers)
    _, intake = connected()
    wait_until(lambda: 30 in intake.numbers)
    assert intake.numbers == list(range(31))


def test_nothing_is_acknowledged_until_it_is_stored(broker, connected):
    feed, intake = connected()
    intake.is_away = True
    broker.publish("1", "2", "3")
    wait_until(lambda: len(intake.parsed) == 3 and intake.failures > 1)
    assert feed.health().is_connected
    assert "The database is away" in feed.health().detail
    feed.stop()
    _, intake = connected()
    broker.publish("4")
    wait_until(lambda: 4 in intake.numbers)
    assert intake.numbers == [1, 2, 3, 4]


@pytest.mark.parametrize("most_held", [connection.MOST_HELD, 5])
def test_it_holds_on_while_the_database_is_away(broker, connected, monkeypatch, most_held):
    monkeypatch.setattr(connection, "MOST_HELD", most_held)
    feed, intake = connected()
    intake.is_away = True
    broker.publish(*map(str, range(40)))
    wait_until(lambda: intake.failures > 1 and feed.health().is_connected == (most_held > 40))
    assert len(intake.parsed) <= most_held
    monkeypatch.undo()
    intake.is_away = False
    wait_until(lambda: 39 in intake.numbers and not feed.health().detail)
    assert list(dict.fromkeys(intake.numbers)) == list(range(40))


def test_a_retained_message_is_marked(broker, connected):
    broker.publish("1", retain=True)
    _, intake = connected()
    wait_until(lambda: intake.stored)
    broker.publish("2", retain=True)
    wait_until(lambda: 2 in intake.numbers)
    assert intake.parsed == [(1, True), (2, False)]


def test_it_waits_for_a_broker_and_outlives_its_restart(broker, started):
    broker.stop()
    feed = mqtt.MqttFeed(broker.url, "sensorplace/#", "one")
    intake = started(feed)
    wait_until(lambda: "refused" in feed.health().detail)
    broker.start()
    wait_until(lambda: feed.health().is_connected)
    intake.is_away = True
    broker.publish("1")
    wait_until(lambda: intake.failures)
    broker.stop()
    wait_until(lambda: not feed.health().is_connected)
    broker.start()
    broker.publish("2")
    intake.is_away = False
    wait_until(lambda: 2 in intake.numbers and feed.health().is_connected)
    assert set(intake.numbers) == {1, 2}

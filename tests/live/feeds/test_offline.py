"""What needs no server. No feed is started here, so nothing connects."""

import pytest

from sensorplace import InputError
from sensorplace._live.feeds.connection import Backlog, read_address
from sensorplace._live.feeds.opcua import Timestamper
from sensorplace._live.messages import InputMessage, MessageKind
from sensorplace._live.model.tags import Tag, What
from sensorplace._live.service import open_feeds
from tests.live.feeds.intakes import ListIntake
from tests.servers import SECRET

HOST = "127.0.0.1"


def refusal(**options):
    with pytest.raises(InputError) as caught:
        open_feeds(identity="one", **options)
    assert SECRET not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        (f"user:{SECRET}@{HOST}", "Write it as mqtt://"),
        (f"http://user:{SECRET}@{HOST}", "Write it as mqtt://"),
        (f"mqtt://user:{SECRET}", "Write it as mqtt://"),
        *((f"mqtt://{SECRET}:12{mark}34@{HOST}", "%2F") for mark in "/?#"),
        (f"mqtt://{HOST}:99999", "Cannot read"),
        (f"mqtt://{HOST}?password={SECRET}", "`mqtt` takes only ca, cert, key, client_id"),
        (f"mqtt://{HOST}?client_id=a&client_id=b", "each once"),
        (f"mqtt://:{SECRET}@{HOST}", "no user"),
        (f"mqtt://{HOST}/plant", "`mqtt_topic`"),
        (f"mqtt://{HOST}?ca={__file__}", "Write mqtts://"),
        (f"mqtts://{HOST}?ca={__file__}", "holds no certificate"),
        (f"mqtts://{HOST}?ca=missing.pem", "Cannot read 'missing.pem'"),
        (f"mqtts://{HOST}?key={__file__}", "Add &cert="),
    ],
)
def test_a_bad_url_is_refused_and_not_shown(url, message):
    assert message in refusal(mqtt=url)


@pytest.mark.parametrize("topic", ["", "a/#/b", "a#", "a/b+", "a\0"])
def test_a_bad_topic(topic):
    assert "not a topic filter" in refusal(mqtt=f"mqtt://{HOST}", mqtt_topic=topic)


def test_a_topic_needs_a_broker():
    assert "needs a broker" in refusal(mqtt_topic="plant/#")


@pytest.mark.slow  # asyncua takes a second to import
@pytest.mark.parametrize(
    ("node_id", "query", "message"),
    [
        (None, "", "needs `tags`"),
        *((text, "", "ns=2;s=") for text in ("Level", "ns=x;i=1", "ns=99999;i=1", "nsu=urn:plant;s=Level")),
        ("ns=2;i=1", f"?ca={__file__}", "also needs cert and key"),
        ("ns=2;i=1", f"?ca={__file__}&cert={__file__}&key={__file__}", "holds no certificate"),
    ],
)
def test_bad_opcua_options(node_id, query, message):
    tags = [Tag(tag="T", what=What.LEVEL, element="1", node_id=node_id)]
    assert message in refusal(opcua=f"opc.tcp://user:{SECRET}@{HOST}{query}", tags=tags)


def test_an_address_hides_its_login_and_warns_if_it_is_sent_openly(caplog, monkeypatch):
    monkeypatch.setenv("SENSORPLACE_MQTT_PASSWORD", "the URL's comes first")
    address = read_address(f"mqtt://a%40b:{SECRET}%2F@broker.invalid", "mqtt", {"mqtt": 1883})
    assert (address.user, address.password) == ("a@b", f"{SECRET}/")
    address.warn_of_open_password("")
    assert "mqtt://broker.invalid:1883 goes over a connection that is not encrypted" in caplog.text
    assert SECRET not in f"{address} {address!r} {caplog.text}"


def test_a_bad_message_does_not_take_its_batch_with_it():
    intake, acknowledged = ListIntake(), []
    backlog = Backlog(intake, "test")
    for number in (1, -1, *range(2, 500)):
        backlog.add(
            [InputMessage(MessageKind.STATE, "A", number, 1)], lambda: acknowledged.append(len(intake.stored))
        )
    backlog.store()
    assert (intake.numbers, intake.causes, backlog.size) == (list(range(1, 500)), ["too early"], 0)
    assert len(acknowledged) == 500
    assert all(stored >= place for place, stored in enumerate(acknowledged))


def sent(messages):
    return [(message.time_s, message.value) for message in messages]


@pytest.mark.parametrize(
    ("source_s", "expected"),
    [(None, [1060]), (1055, [1055]), (1020, [1020, 1060]), (990, [1060]), (1061, [1060])],
)
def test_a_source_time_counts_only_between_the_last_message_and_now(source_s, expected):
    stamper = Timestamper("T", is_discrete=True)
    assert sent(stamper.change(0, 5, 1000)) == [(1000, 0)]
    assert sent(stamper.change(1, source_s, 1060)) == [(time_s, 1) for time_s in expected]


def test_a_busy_analog_tag_is_thinned_but_ends_on_its_last_value():
    stamper = Timestamper("T", is_discrete=False)
    messages = [each for n in range(50) for each in stamper.change(49 - n, None, 1000 + n // 2)]
    assert sent(messages) == [(1000, 49), (1010, 29), (1020, 9)]
    assert [sent(stamper.due(now_s)) for now_s in (1029, 1030, 1040)] == [[], [(1030, 0)], []]
    assert sent(stamper.change(None, None, 1031)) == [(1031, None)]

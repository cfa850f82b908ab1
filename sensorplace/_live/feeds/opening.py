"""The feeds that a service's options ask for. A protocol's library is imported only if it is used."""

from collections.abc import Sequence
from hashlib import sha256

from sensorplace._base.errors import input_error
from sensorplace._live.feeds import TOPIC
from sensorplace._live.messages import Feed
from sensorplace._live.model.tags import Tag


def open_feeds(
    *,
    mqtt: str | None = None,
    mqtt_topic: str | None = None,
    opcua: str | None = None,
    tags: Sequence[Tag] = (),
    identity: str,
    is_replay: bool = False,
) -> list[Feed]:
    """Check the options, and connect to nothing yet.

    `identity` is the same at each start of one service, and differs between services. `is_replay` says that the
    clock follows the messages.
    """
    feeds: list[Feed] = []
    if mqtt is not None:
        from sensorplace._live.feeds.mqtt import MqttFeed

        topic = TOPIC if mqtt_topic is None else mqtt_topic
        # A session keeps its subscriptions, so another topic needs another. Every broker takes 23 characters.
        digest = sha256(f"{identity}\n{topic}".encode(errors="replace")).hexdigest()
        feeds.append(MqttFeed(mqtt, topic, f"sensorplace{digest[:12]}"))
    elif mqtt_topic not in (None, TOPIC):
        raise input_error("{mqtt_topic} needs a broker. Give it with {mqtt}.")
    if opcua is not None:
        from sensorplace._live.feeds.opcua import OpcUaFeed

        feeds.append(OpcUaFeed(opcua, tags, is_replay=is_replay))
    return feeds

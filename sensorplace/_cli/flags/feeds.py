"""The inputs that `serve` connects to by itself."""

from sensorplace._cli.flags.declaring import Flag
from sensorplace._live.feeds import TOPIC

FEEDS = (
    Flag(
        "--mqtt",
        "URL",
        "A broker: mqtt://HOST, or with TLS mqtts://HOST?ca=FILE&cert=FILE&key=FILE, each file optional. "
        "The login is USER:PASSWORD@ before the host, or $SENSORPLACE_MQTT_USER and $SENSORPLACE_MQTT_PASSWORD.",
    ),
    Flag("--mqtt-topic", "FILTER", "The topics to read.", unset=TOPIC),
    Flag(
        "--opcua",
        "URL",
        "A server from which to read the nodes of --tags: opc.tcp://HOST:PORT, encrypted with "
        "?ca=FILE&cert=FILE&key=FILE. The login is in the URL, or $SENSORPLACE_OPCUA_USER and "
        "$SENSORPLACE_OPCUA_PASSWORD.",
    ),
)

"""The parts of a service, checked and joined. Nothing runs yet."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sensorplace._base.errors import OptionError, input_error, listing, require_choice
from sensorplace._formats.times import duration_s
from sensorplace._formats.valves import read_valves
from sensorplace._live.feeds.opening import open_feeds
from sensorplace._live.hub.clock import CLOCKS, Clock
from sensorplace._live.hub.desk import Desk
from sensorplace._live.hub.hub import Hub
from sensorplace._live.hub.worker import Worker
from sensorplace._live.messages import Feed
from sensorplace._live.model import records
from sensorplace._live.model.analyst import Analyst
from sensorplace._live.model.tags import Tag, read_tags
from sensorplace._live.options import Options
from sensorplace._model.network import Network
from sensorplace._model.study import Study
from sensorplace._scoring.layouts import find_layout
from sensorplace._scoring.sources import open_source
from sensorplace._simulate.epanet.read_network import stored_file
from sensorplace._store.live.record import open_record


@dataclass(frozen=True)
class Parts:
    network: Network
    hub: Hub
    worker: Worker
    desk: Desk
    feeds: list[Feed]
    stopping: threading.Event


@contextmanager
def assembled(options: Options) -> Iterator[Parts]:
    require_choice("clock", options.clock, CLOCKS)
    with open_source(options.db) as source:
        assert source.store is not None
        study, hydraulics = source.store.study, source.store.hydraulics()
        layout = study.network.nodes.at(find_layout(source, options.layout).nodes)
        file = stored_file(study, source.store.network_content())
    clock = Clock(options.clock, options.model_start, study.start_clock_s)
    clock.mention_shift(study.network_name)
    tags = (
        ()
        if options.tags is None
        else read_tags(options.tags, study.network, code_page=study.network_encoding)
    )
    if strays := [each.element for each in tags if each.is_sensor and each.element not in layout]:
        raise input_error(
            "{tags} has sensors that {layout} lacks: {}. Add them, or drop their rows.", listing(strays)
        )
    asked = _for_analyst(options, study, tags, clock)
    analyst = Analyst(study, file, hydraulics, asked)

    with open_record(options.db) as record:
        feeds = open_feeds(
            mqtt=options.mqtt,
            mqtt_topic=options.mqtt_topic,
            opcua=options.opcua,
            tags=tags,
            identity=record.identity,
            is_replay=clock.follows_messages,
        )
        stopping = threading.Event()
        hub = Hub(record, clock, analyst, layout=layout, tags=tags, stale_after_s=asked.stale_after_s)
        worker = Worker(hub, analyst, stopping)
        desk = Desk(hub, worker, feeds, network=study.network_name, is_drill=options.is_drill)
        yield Parts(study.network, hub, worker, desk, feeds, stopping)


def _for_analyst(options: Options, study: Study, tags: tuple[Tag, ...], clock: Clock) -> records.Options:
    if not (stale_after_s := duration_s(options.stale_after, "stale_after")):
        raise OptionError(
            "stale_after", "must be above 0. Give a few times the sensors' interval, like 15min."
        )
    network, code_page = study.network, study.network_encoding
    return records.Options(
        tags=tags,
        stale_after_s=stale_after_s,
        max_delay_s=duration_s(options.max_delay, "max_delay"),
        demand_cv=options.demand_cv,
        sets=options.sets,
        seed=options.seed,
        look_ahead_s=duration_s(options.look_ahead, "look_ahead"),
        response_delay_s=duration_s(options.response_delay, "response_delay"),
        valves=None if options.valves is None else read_valves(options.valves, network, code_page=code_page),
        hydrants=options.hydrants,
        units=options.units,
        show_time=clock.show_elapsed,
    )

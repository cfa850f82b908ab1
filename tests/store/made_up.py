"""A small random study, so that the store is tested without a simulator."""

from dataclasses import dataclass, fields, is_dataclass

import numpy as np

from sensorplace._base.notices import Kind, Notice
from sensorplace._model.hydraulics import Consumption, Hydraulics
from sensorplace._model.network import Network, NodeNames
from sensorplace._model.scenarios import Block, BlockSummary, Plumes, Scenarios, block_count
from sensorplace._model.settings import Settings
from sensorplace._model.study import Study
from sensorplace._store.blocks import encode_block
from sensorplace._store.reading import open_store
from sensorplace._store.replacing import Incoming
from sensorplace._store.writing import open_build

NAMES = ("a", "A", "007", "7", "é", "e", "浄水場", "𠮷", 'two, "words"', *(f"J-{n}" for n in range(41)))
START_HOURS = (0, 0.5, 2)
STEPS = 48
FACTS = {"cross_check": {"scenarios": 4, "cells": 2000, "differing_cells": 1, "agreement": 0.9995}}


@dataclass
class MadeUp:
    identity: dict
    study: Study
    hydraulics: Hydraulics
    content: bytes
    blocks: list

    @property
    def incoming(self):
        return Incoming(identity=self.identity, name=self.study.network_name, network=self.study.network)

    def open(self, db, overwrite=False):
        return open_build(db, self.incoming, self.study, self.hydraulics, self.content, overwrite=overwrite)

    def write(self, db, overwrite=False, stop_after=None):
        with self.open(db, overwrite) as writer:
            for number in writer.missing_blocks[:stop_after]:
                writer.add(encode_block(self.blocks[number]))
            if stop_after is None:
                writer.finish(FACTS)


def made_up(seed=0, content_bytes=100):
    rng = np.random.default_rng(seed)
    n, count = len(NAMES), len(NAMES) * len(START_HOURS)
    xy = rng.normal(size=(n, 2)) * 1e6
    xy[0] = -0.0, 1e-300
    network = Network(
        nodes=NodeNames(NAMES),
        node_kind=np.zeros(n, np.uint8),
        xy=xy,
        has_coordinates=rng.random(n) < 0.9,
        base_demand_m3_per_s=rng.random(n),
        link_names=tuple(f"P{link}" for link in range(n - 1)),
        link_kind=np.ones(n - 1, np.uint8),
        link_nodes=np.c_[np.arange(n - 1), np.arange(1, n)].astype(np.int32),
        length_m=rng.random(n - 1),
        diameter_m=rng.random(n - 1),
    )
    study = Study(
        network_name="made-up.inp",
        network_encoding="utf-8",
        unit_system="si",
        start_clock_s=0,
        engine="batch",
        settings=Settings(sources=NAMES, start_hours=START_HOURS, hours=4),
        notices=(Notice(Kind.NEGATIVE_PRESSURE, "Pressures were negative at 2 nodes."),),
        network=network,
        consumption=Consumption.from_steps(rng.random((STEPS + 1, n), np.float32)),
        scenarios=Scenarios(
            source_nodes=np.repeat(np.arange(n, dtype=np.int32), len(START_HOURS))[:, None],
            source_type=np.ones(count, np.uint8),
            strength=np.full(count, 1000.0),
            start_s=np.tile(np.array(START_HOURS) * 3600, n).astype(np.int64),
            stop_s=np.full(count, 4 * 3600),
        ),
        order=rng.permutation(count).astype(np.int32),
    )
    hydraulics = Hydraulics(
        time_s=np.arange(5) * 3600,
        link_flow_cfs=rng.random((5, n - 1), np.float32),
        node_demand_cfs=rng.random((5, n), np.float32),
        link_volume_ft3=rng.random(n - 1),
        tank_nodes=np.zeros(0, np.int32),
        tank_mixing=np.zeros(0, np.uint8),
        tank_volumes_ft3=np.zeros((0, 3)),
        tank_is_full=np.zeros((5, 0), np.bool_),
    )
    blocks = [_block(rng, number, min(64, count - 64 * number)) for number in range(block_count(count))]
    return MadeUp(
        {"network file": "abc", "--seed": seed}, study, hydraulics, rng.bytes(content_bytes), blocks
    )


def _block(rng, number, lanes):
    status = np.logical_xor.accumulate(rng.random((STEPS + 1, len(NAMES), lanes)) < 0.02)
    status[:, rng.random(len(NAMES)) < 0.3] = False
    bits = (status.astype(np.uint64) << np.arange(lanes, dtype=np.uint64)).sum(axis=2, dtype=np.uint64)
    plumes = Plumes.from_status_bits(bits)
    summary = BlockSummary(
        nodes=plumes.nodes,
        reached_by=np.bitwise_or.reduce(bits)[plumes.nodes],
        base_demand_m3_per_s=rng.random(lanes),
        typical_volume_m3=rng.random(lanes),
        total_volume_m3=rng.random(lanes),
    )
    curves = {name: rng.random((STEPS + 1, lanes), np.float32) for name in ("mass", "dose")}
    return Block(number=number, plumes=plumes, summary=summary, curves=curves)


def assert_same(actual, expected):
    if is_dataclass(expected):
        for each in fields(expected):
            assert_same(getattr(actual, each.name), getattr(expected, each.name))
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(actual, expected, strict=True)
        assert actual.flags.c_contiguous
        assert actual.flags.writeable
    elif isinstance(expected, dict):
        assert actual.keys() == expected.keys()
        for key in expected:
            assert_same(actual[key], expected[key])
    elif isinstance(expected, list):
        for one, other in zip(actual, expected, strict=True):
            assert_same(one, other)
    else:
        assert actual == expected


def assert_holds(db, expected):
    with open_store(db) as store:
        assert (store.complete, store.facts) == (True, FACTS)
        assert_same(store.study, expected.study)
        assert_same(store.hydraulics(), expected.hydraulics)
        assert store.network_content() == expected.content
        assert_same(store.summaries(), [block.summary for block in expected.blocks])
        assert_same(list(store.map_blocks(lambda block: block, curves=["mass", "dose"])), expected.blocks)

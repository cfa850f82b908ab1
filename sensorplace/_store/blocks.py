"""A block as the records that store it. Workers run this, so it needs no database.

The item is the block's number. A block has up to 64 scenarios, its lanes, and bit j of a word belongs to lane j.
`summary` has the fields of `BlockSummary`. Each gathered impact has a record such as `curve:mass_kg` or
`curve:population_dosed@1.0`, whose `harm` is float32, (K + 1) × lanes. Its row k is the harm done before step k.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from sensorplace._model.scenarios import Block, BlockSummary, Plumes
from sensorplace._store.packing import pack, unpack

SUMMARY, PLUMES, CURVE = "summary", "plumes", "curve:"
_SUMMARY_FIELDS = [each.name for each in fields(BlockSummary)]


@dataclass(frozen=True)
class EncodedBlock:
    number: int
    records: Mapping[str, bytes]

    @property
    def size_bytes(self) -> int:
        return sum(map(len, self.records.values()))


def encode_block(block: Block) -> EncodedBlock:
    from sensorplace._store.plume_codec import encode_plumes  # loads numba, which `info` does without

    summary = {name: getattr(block.summary, name) for name in _SUMMARY_FIELDS}
    records = {SUMMARY: pack(summary, rising=["nodes"]), PLUMES: encode_plumes(block.plumes)}
    records |= {CURVE + name: pack({"harm": curve}) for name, curve in block.curves.items()}
    return EncodedBlock(int(block.number), records)


def decode_summary(record: bytes) -> BlockSummary:
    stored = unpack(record)
    return BlockSummary(**{name: stored[name] for name in _SUMMARY_FIELDS})


def decode_plumes(record: bytes) -> Plumes:
    from sensorplace._store import plume_codec

    return plume_codec.decode_plumes(record)


def decode_block(encoded: EncodedBlock, summary: BlockSummary | None = None) -> Block:
    """A block from its records. Give the summary if it is decoded already."""
    return Block(
        number=encoded.number,
        plumes=decode_plumes(encoded.records[PLUMES]),
        summary=summary or decode_summary(encoded.records[SUMMARY]),
        curves={
            name.removeprefix(CURVE): unpack(record)["harm"]
            for name, record in encoded.records.items()
            if name.startswith(CURVE)
        },
    )

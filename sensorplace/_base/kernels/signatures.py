"""The types that kernels are called with, so that they can be compiled before the call.

`make signatures` records signatures.txt. A line has a stage, a kernel and its arguments, in the order of first use.
A line that is out of date only wastes time, since a call with other types compiles its own kernel.
"""

import json
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

TABLE = Path(__file__).with_name("signatures.txt")
STAGES = BUILD, PLACE, OTHER = "build", "place", "other"


class Use(NamedTuple):
    stage: str
    kernel: str  # module:name
    arguments: str  # JSON

    @classmethod
    def of(cls, stage: str, kernel: str, signature: tuple[Any, ...]) -> "Use":
        return cls(stage, kernel, json.dumps([_written(each) for each in signature]))

    @property
    def signature(self) -> tuple[Any, ...]:
        return tuple(_read(each) for each in json.loads(self.arguments))


def recorded_uses() -> list[Use]:
    return [Use(*line.split(" ", 2)) for line in TABLE.read_text(encoding="utf-8").splitlines()]


def name_of(thing: Any) -> str:
    return f"{thing.__module__}:{thing.__qualname__}"


def _written(kind: Any) -> Any:
    from numba import types

    if isinstance(kind, types.Array):
        shape = f"{kind.ndim}{kind.layout}{'' if kind.mutable else 'r'}{'' if kind.aligned else 'u'}"
        items = _written(kind.dtype)
        return f"{items} {shape}" if isinstance(items, str) else items | {"shape": shape}
    if isinstance(kind, types.Record):
        return {"fields": kind.dtype.descr, "align": kind.aligned}
    if isinstance(kind, types.BaseNamedTuple):
        return {"class": name_of(kind.instance_class), "of": [_written(each) for each in kind]}
    if isinstance(kind, types.BaseTuple):
        return {"of": [_written(each) for each in kind]}
    return "boolean" if kind == types.boolean else str(kind)


def _read(written: Any) -> Any:
    import numpy as np
    from numba import from_dtype, types

    if isinstance(written, str):
        name, _, shape = written.partition(" ")
        items = getattr(types, name)
    elif "fields" in written:
        fields = [tuple(each) for each in written["fields"] if each[0]]
        items, shape = from_dtype(np.dtype(fields, align=written["align"])), written.get("shape", "")
    else:
        named = resolve_name(written["class"]) if "class" in written else None
        return types.BaseTuple.from_types([_read(each) for each in written["of"]], named)
    if not shape:
        return items
    return types.Array(items, int(shape[0]), shape[1], readonly="r" in shape, aligned="u" not in shape)

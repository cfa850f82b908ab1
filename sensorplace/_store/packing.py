"""Named arrays as one record of bytes: a JSON header, then a zstd frame for each array.

The header's length comes first, as a little-endian uint32. The header is
{"encoding": ..., "arrays": [{"name", "dtype", "shape", "delta", "bytes"}, ...]}, and each frame has `bytes` bytes.
`dtype` is a numpy type string, and values are in row-major order. A frame holds byte planes: the first byte of every
value, then every second byte, and so on. If `delta` is true, the array is the running sum of the stored values.
`encoding` is `plumes-1` for plumes, and `arrays-1` for all other records.
"""

import json
import struct
import threading
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
PLAIN = "arrays-1"
_LEVEL = 2
_FEW_VALUES = 400  # below this, one transposing copy beats a copy for each plane
_HEADER_LENGTH = struct.Struct("<I")


class _Zstd(threading.local):
    """One thread's zstd contexts.

    Making a context costs more than a small frame does, and threads cannot share one.
    """

    def __init__(self) -> None:
        self.compress = zstandard.ZstdCompressor(level=_LEVEL).compress
        self.decompress = zstandard.ZstdDecompressor().decompress


_zstd = _Zstd()


class Damaged(Exception):
    """Stored data is not what was written. The message says which."""


class TooNew(Exception):
    """Stored data is intact, but in a form that this version does not know."""


def pack(arrays: Mapping[str, NDArray[Any]], encoding: str = PLAIN, *, rising: Collection[str] = ()) -> bytes:
    """Arrays as a record.

    `encoding` names what the arrays mean. Those in `rising` are integers best stored as differences.
    """
    entries, frames = [], []
    for name, array in arrays.items():
        values = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<")).reshape(-1)
        dtype = values.dtype
        if name in rising:
            values = values.copy()
            values[1:] -= array.reshape(-1)[:-1]
        # Like bytes side by side compress far better than whole numbers do.
        planes = values.view(np.uint8).reshape(-1, dtype.itemsize).T
        frames.append(_zstd.compress(planes.ravel().data))
        entries.append(
            {
                "name": name,
                "dtype": dtype.str,
                "shape": array.shape,
                "delta": name in rising,
                "bytes": len(frames[-1]),
            }
        )
    header = json.dumps({"encoding": encoding, "arrays": entries}, separators=(",", ":")).encode()
    return b"".join([_HEADER_LENGTH.pack(len(header)), header, *frames])


def _header(record: bytes) -> tuple[dict[str, Any], int]:
    end = _HEADER_LENGTH.size + _HEADER_LENGTH.unpack_from(record)[0]
    return json.loads(record[_HEADER_LENGTH.size : end].decode()), end


def is_whole(record: bytes) -> bool:
    """Whether the record is as long as its header says."""
    try:
        header, start = _header(record)
        return len(record) == start + sum(entry["bytes"] for entry in header["arrays"])
    except (struct.error, ValueError, KeyError, TypeError):
        return False


def unpack(record: bytes, encoding: str = PLAIN, *, only: Collection[str] | None = None) -> Arrays:
    """The arrays of a record. The arrays are new, writable and contiguous, so kernels need only one signature."""
    header, start = _header(record)
    if header["encoding"] != encoding:
        raise TooNew(f"encoding {header['encoding']}")
    arrays, view = {}, memoryview(record)
    for entry in header["arrays"]:
        end = start + entry["bytes"]
        if only is not None and entry["name"] not in only:
            start = end
            continue
        try:
            values = _from_planes(_zstd.decompress(view[start:end]), np.dtype(entry["dtype"]))
            if entry["delta"]:
                np.add.accumulate(values, out=values)
            arrays[entry["name"]] = values.reshape(entry["shape"])
        except (zstandard.ZstdError, ValueError):
            raise Damaged(f"array {entry['name']} cannot be unpacked") from None
        start = end
    return arrays


def _from_planes(data: bytes, dtype: np.dtype) -> NDArray[Any]:
    width = dtype.itemsize
    count = len(data) // width
    planes = np.frombuffer(data, np.uint8).reshape(width, count)
    if count < _FEW_VALUES or width == 1:
        joined = planes.T.copy()
    else:
        joined = np.empty((count, width), np.uint8)
        for byte in range(width):
            joined[:, byte] = planes[byte]
    values = np.ndarray(count, dtype, joined)
    return values if dtype.isnative else values.astype(dtype.newbyteorder("="))

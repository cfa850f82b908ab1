"""One self-contained HTML file: markup, styles, scripts and data, with a policy that forbids every request."""

import base64
import hashlib
import html
import json
import re
import zlib
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from sensorplace._base.errors import SensorplaceError

Asset = str | Path  # a name in this package's assets, or the full path of a feature's own
_ASSETS = Path(__file__).with_name("assets")
_TYPED_ARRAYS = ("uint8", "uint16", "uint32", "int32", "float32", "float64")  # as in page.js


def render_page(
    *,
    title: str,
    body: Asset,
    styles: Sequence[Asset],
    scripts: Sequence[Asset],
    data: Mapping[str, Any],
    libraries: Sequence[str] = (),
    fallback: Sequence[str] = (),
) -> str:
    """The text of a page. page.css and page.js always come first.

    Args:
        title: Plain text.
        body: The asset that holds the markup.
        styles: Style sheets.
        scripts: They share one scope, and one of them calls `startPage`.
        data: What `startPage` hands over: anything JSON takes, and numpy arrays, which arrive flat and typed.
        libraries: Source code to run before the scripts.
        fallback: Plain paragraphs for viewers that run no scripts, such as mail previews.
    """
    sources = [*map(_inline, libraries), _script(scripts)]
    hashes = " ".join(map(_hash, sources))
    return Template(_asset("page.html")).substitute(
        # Plotly sets styles inline. They can load nothing but data: images.
        policy=f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'",
        title=_escaped(title),
        styles="\n".join(map(_asset, ["page.css", *styles])),
        fallback="".join(f"<p>{_escaped(each)}</p>" for each in fallback),
        body=_asset(body),
        data=_packed(data),
        scripts="\n".join(f"<script>{each}</script>" for each in sources),
    )


def render_shell(*, document: Asset, styles: Sequence[Asset], scripts: Sequence[Asset]) -> tuple[str, str]:
    """The text and the policy of a page that may ask its own server for data, and do nothing else.

    `document` has the places $policy, $styles and $script.
    """
    style, script = "\n".join(map(_asset, ["page.css", *styles])), _script(scripts)
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    return Template(_asset(document)).substitute(policy=policy, styles=style, script=script), policy


def plotly_source() -> str:
    """The plotly.js that the plotly package carries, found without the slow import."""
    spec = find_spec("plotly")
    file = Path(spec.origin).parent / "package_data" / "plotly.min.js" if spec and spec.origin else None
    if file is None or not file.is_file():
        raise SensorplaceError("The report needs plotly.js, which is missing. Run pip install plotly.")
    return file.read_text(encoding="utf-8")


def _asset(name: Asset) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _script(scripts: Sequence[Asset]) -> str:
    return _inline("\n".join(['"use strict";', *map(_asset, ["page.js", *scripts])]))


def _inline(source: str) -> str:
    return re.sub(r"<(?=/script|!--)", r"\\x3c", source, flags=re.IGNORECASE)


def _hash(source: str) -> str:
    return f"'sha256-{_base64(hashlib.sha256(source.encode()).digest())}'"


def _escaped(text: str) -> str:
    return html.escape(text.encode(errors="replace").decode())


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _packed(data: Mapping[str, Any]) -> str:
    """Base64, so that no name can end the element, of zlib of: JSON, a newline, and the arrays' bytes."""
    tail = bytearray()

    def set_aside(array: object) -> dict[str, Any]:
        if not isinstance(array, np.ndarray) or array.dtype.name not in _TYPED_ARRAYS:
            raise TypeError(f"a page cannot hold {getattr(array, 'dtype', type(array))}")
        place = {"$array": array.dtype.name, "offset": len(tail), "length": array.size}
        flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1)
        # All first bytes, then all second bytes: the high ones repeat, and so compress.
        tail.extend(flat.view(np.uint8).reshape(-1, array.itemsize).T.tobytes())
        return place

    head = json.dumps(data, default=set_aside, allow_nan=False, separators=(",", ":"))
    return _base64(zlib.compress(head.encode() + b"\n" + tail))

"""The stored network file, with the sensors in [TAGS]."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sensorplace._base.drafts import Drafts
from sensorplace._base.errors import input_error, listing, log
from sensorplace._export.job import ExportJob
from sensorplace._simulate.epanet.inp_text import FIELD, NODE_SECTIONS, NetworkFile

TAG = b"SENSOR"


@dataclass(frozen=True)
class _Tag:
    line: int  # counted from 0
    start: int  # of the text, within the line
    text: bytes


def write_inp(job: ExportJob, drafts: Drafts) -> None:
    store, sensors = job.require_store(), job.source.nodes.at(job.only_layout().nodes)
    name = store.study.network_name
    if job.out.name.casefold() == name.casefold() and job.out.exists():
        raise input_error(
            "{} has the name of your network file, which may have changed since the build. Give "
            "{out} another name.",
            job.out,
        )
    file = NetworkFile(name=name, content=store.network_content(), encoding=store.study.network_encoding)
    drafts.write(job.out, ())
    # As bytes, since a comment may be in another code page than the names.
    drafts.written[job.out].write_bytes(tagged(file, sensors))


def tagged(file: NetworkFile, sensors: Sequence[str]) -> bytes:
    """The whole file, with the sensors tagged. Lines end in CR LF, which every EPANET reads."""
    lines = file.content.removesuffix(b"\n").split(b"\n")
    spelling, tags, after_tags = _scan(file, lines)
    _extend_tags(lines, tags, sensors)
    if added := [_tag_line(spelling[name]) for name in sensors if name not in tags]:
        if after_tags is None:
            after_tags, added = _end_line(file, lines), [b"[TAGS]", *added, b""]
        lines[after_tags:after_tags] = added
    return b"\r\n".join([*lines, b""])


def _scan(file: NetworkFile, lines: Sequence[bytes]) -> tuple[dict[str, bytes], dict[str, _Tag], int | None]:
    """Each node's name in the file's bytes, its tag, and the end of a [TAGS] that follows all nodes."""
    spelling, tags, after_tags = {}, {}, None
    for number, section, text in file.data_lines():
        if section in NODE_SECTIONS and text != section:
            name = _unquoted(FIELD.findall(text)[0])
            spelling[file.decode(name)], after_tags = name, None
        elif section == b"[TAGS]":
            after_tags, fields = number, FIELD.findall(text)
            if len(fields) >= 3 and _unquoted(fields[0]).upper().startswith(b"NODE"):
                start = 0
                for field in fields[:2]:
                    start = lines[number - 1].index(field, start) + len(field)
                start = lines[number - 1].index(fields[2], start) + fields[2].startswith(b'"')
                tags[file.decode(_unquoted(fields[1]))] = _Tag(number - 1, start, _unquoted(fields[2]))
    return spelling, tags, after_tags


def _extend_tags(lines: list[bytes], tags: dict[str, _Tag], sensors: Sequence[str]) -> None:
    """Put SENSOR+ before the tags that sensors have. EPANET keeps one for a node, so a new line would hide it."""
    marked = [name for name, tag in tags.items() if tag.text.partition(b"+")[0] == TAG]
    extended = [name for name in sensors if name in tags and name not in marked]
    for tag in (tags[name] for name in extended):
        lines[tag.line] = lines[tag.line][: tag.start] + TAG + b"+" + lines[tag.line][tag.start :]
    if extended:
        log.info(f"Sensors that had a tag keep it, after SENSOR+: {listing(extended)}.")
    if others := [name for name in marked if name not in sensors]:
        log.warning(
            f"The network file already tags nodes as SENSOR that are not in this layout: {listing(others)}. "
            "Their tags were left as they are."
        )


def _end_line(file: NetworkFile, lines: Sequence[bytes]) -> int:
    """Where [END] stands, or else the number of lines."""
    after_data = max(number for number, _, _ in file.data_lines())
    ends = (n for n in range(after_data, len(lines)) if re.match(rb"(?i)[^;\w]*\[\s*END\b", lines[n]))
    return next(ends, len(lines))


def _tag_line(name: bytes) -> bytes:
    if len(name.split()) == 1:
        return b" NODE " + name + b" " + TAG
    # EPANET's tokenizer miscounts a quoted name, and reads beyond the line unless a blank comment follows.
    return b' NODE "' + name + b'" ' + TAG + b"  ;" + b" " * (len(name) + 2)


def _unquoted(field: bytes) -> bytes:
    return field.strip(b'"') if field.startswith(b'"') else field

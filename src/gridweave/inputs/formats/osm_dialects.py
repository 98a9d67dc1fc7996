"""What JOSM and Overpass write, turned into the plain XML that osmium reads right.

Osmium keeps objects that an editor has deleted, and overlooks both a server's remark that it
gave up and the positions that Overpass writes into ways.
"""

import bz2
import gzip
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import osmium

from gridweave.errors import InputError
from gridweave.inputs.layers import MAX_FILE_BYTES, check_limit

Element = dict[str, Any]  # as in Overpass's JSON
_OBJECTS = "node", "way", "relation"
_DIALECT = re.compile(
    rb"""action=["']delete|visible=["']false|<(?:remark|error|center|osmChange)\b|<nd\b[^>]*\blat="""
)
_BLOCK = 1 << 22
_OVERLAP = 200
_FIRST_SPARE_ID = -(10**15)  # far below those that editors give
_ABSENT_NODE = 0


def plain_file(path: Path) -> Any:
    """A file for osmium. The format is told by the content, as downloads are named at will."""
    with path.open("rb") as stream:
        start = stream.read(64)
    packing = ".gz" if start.startswith(b"\x1f\x8b") else ".bz2" if start.startswith(b"BZh") else ""
    # An absolute path, because osmium would download a name that starts like a URL.
    name = str(path.resolve())
    if b"OSMHeader" in start:
        return osmium.io.File(name, "pbf")
    with _opened(path, packing) as stream:
        is_json = stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        stream.seek(0)
        if not _has_dialect(stream, path) and not is_json:
            return osmium.io.File(name, f"osm{packing}")
        stream.seek(0)
        elements = _json_elements(stream, path) if is_json else _xml_elements(stream, path)
        spare_ids = itertools.count(_FIRST_SPARE_ID, -1)
        parts = (part for element in elements for part in _plain(element, spare_ids))
        return osmium.io.FileBuffer(f'<osm version="0.6">{"".join(parts)}</osm>'.encode(), "osm")


def gave_up(remark: str) -> bool:
    """Overpass says so in a remark, with an ordinary status and whatever it had found by then."""
    return bool(remark.strip()) and not remark.strip().startswith("runtime remark")


def _opened(path: Path, packing: str) -> IO[bytes]:
    opener: Any = {".gz": gzip.open, ".bz2": bz2.open, "": open}[packing]
    stream: IO[bytes] = opener(path, "rb")
    return stream


def _has_dialect(stream: IO[bytes], path: Path) -> bool:
    found, tail = False, b""
    while block := stream.read(_BLOCK):
        found = found or bool(_DIALECT.search(tail + block))
        tail = block[-_OVERLAP:]
    if found or tail.rstrip().endswith(b"}"):  # these are then held in memory
        check_limit(path, stream.tell(), MAX_FILE_BYTES, "bytes")
    return found


def _check_remark(remark: str, path: Path) -> None:
    if gave_up(remark):
        raise InputError(
            f'{path}: the download is incomplete. The server remarked: "{remark.strip()}" '
            "Download it again, with a longer timeout or a smaller area."
        )


def _json_elements(stream: IO[bytes], path: Path) -> Iterator[Element]:
    reply = json.load(stream)
    if "elements" not in reply:
        raise InputError(
            f"{path}: this JSON is no reply of Overpass. Give GeoJSON with --roads or --homes."
        )
    _check_remark(reply.get("remark", ""), path)
    return (element for element in reply["elements"] if element["type"] in _OBJECTS)


def _xml_elements(stream: IO[bytes], path: Path) -> Iterator[Element]:
    for _, element in ElementTree.iterparse(stream):
        if element.tag in ("remark", "error"):
            _check_remark(element.text or "", path)
        if element.tag == "osmChange":
            raise InputError(f"{path}: it lists edits to the map. Give an extract of the map.")
        if element.tag not in _OBJECTS:
            continue
        if element.get("action") != "delete" and element.get("visible") != "false":
            steps = [step.attrib for step in element.findall("nd")]
            yield element.attrib | {
                "type": element.tag,
                "tags": {tag.get("k"): tag.get("v", "") for tag in element.findall("tag")},
                "nodes": [step.get("ref") for step in steps],
                "geometry": steps,
                "center": next((centre.attrib for centre in element.findall("center")), None),
                "members": [
                    member.attrib | {"geometry": [step.attrib for step in member.findall("nd")]}
                    for member in element.findall("member")
                ],
            }
        element.clear()


def _plain(element: Element, spare_ids: Iterator[int]) -> Iterator[str]:
    """The element, after the nodes and ways whose positions it carries."""
    kind, number = element["type"], int(element["id"])
    tags = "".join(
        f"<tag k={quoteattr(key)} v={quoteattr(value)}/>"
        for key, value in element.get("tags", {}).items()
    )
    if kind == "node":
        yield _node(number, element, tags)
    elif kind == "way":
        yield from _way(number, element, tags, spare_ids)
    else:
        ways = [member for member in element.get("members", []) if member["type"] == "way"]
        if centre := element.get("center"):
            ways.append({"geometry": [centre, centre]})
        refs = []
        for member in ways:
            refs.append(next(spare_ids) if member.get("geometry") else int(member["ref"]))
            if member.get("geometry"):
                yield from _way(refs[-1], member, "", spare_ids)
        members = "".join(f'<member type="way" ref="{ref}" role=""/>' for ref in refs)
        yield f'<relation id="{number}">{members}{tags}</relation>'


def _node(number: int, position: Element, tags: str = "") -> str:
    if "lat" not in position:
        return ""
    longitude, latitude = float(position["lon"]), float(position["lat"])
    return f'<node id="{number}" lon="{longitude:.7f}" lat="{latitude:.7f}">{tags}</node>'


def _way(number: int, way: Element, tags: str, spare_ids: Iterator[int]) -> Iterator[str]:
    steps = list(itertools.zip_longest(way.get("nodes", []), way.get("geometry", [])))
    if way.get("center") and not any(position and "lat" in position for _, position in steps):
        steps = [(None, way["center"])]
    refs = []
    for ref, position in steps:
        if position and "lat" in position:
            refs.append(next(spare_ids))
            yield _node(refs[-1], position)
        else:
            refs.append(int(ref or _ABSENT_NODE))
    nodes = "".join(f'<nd ref="{ref}"/>' for ref in refs)
    yield f'<way id="{number}">{nodes}{tags}</way>'

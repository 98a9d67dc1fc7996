"""GeoJSON under any name, packed or not, and GeoJSON with a feature on each line."""

import codecs
import gzip
import json
from io import BufferedReader
from pathlib import Path

from gridweave.errors import InputError
from gridweave.inputs.layers import MAX_FILE_BYTES, check_limit

_GZIP = b"\x1f\x8b"
_AROUND = codecs.BOM_UTF8 + b"\x1e \t\r\n"  # with the separator of GeoJSON text sequences
_BLOCK = 1 << 24


def is_json(path: Path) -> bool:
    """By content, since Microsoft's footprints are GeoJSON lines named .csv.gz."""
    if not path.is_file():
        return False
    with _opened(path) as stream:
        start = stream.read(4096).lstrip(_AROUND)
    return start.startswith(b"{") and start[1:].lstrip().startswith(b'"')


def source(path: Path) -> str | bytes:
    """What GDAL should open. Given lines, it would skip damaged ones, or stop after the first."""
    with _opened(path) as stream:
        first = stream.readline(_BLOCK).strip(_AROUND)
    if b'"features"' not in first and _feature(first):
        return _collection(_content(path).split(b"\n"), path)
    return str(path.resolve()) if path.suffix.lower().endswith("json") else _content(path)


def _collection(lines: list[bytes], path: Path) -> bytes:
    features = []
    for number, line in enumerate(lines, 1):
        if text := line.strip(_AROUND):
            features.append(_feature(text))
            if not features[-1]:
                raise InputError(
                    f"{path}, line {number}: not a GeoJSON feature. Download the file again, "
                    "or remove the line."
                )
    return b'{"type": "FeatureCollection", "features": [%b]}' % b",\n".join(features)


def _feature(line: bytes) -> bytes:
    """The line as a feature, which a bare geometry is made into; empty if it is neither."""
    try:
        content = json.loads(line)
    except ValueError:
        return b""
    if not isinstance(content, dict):
        return b""
    if "coordinates" in content:
        return b'{"type": "Feature", "properties": {}, "geometry": %b}' % line
    return line if content.get("type") == "Feature" else b""


def _opened(path: Path) -> gzip.GzipFile | BufferedReader:
    with path.open("rb") as stream:
        packed = stream.read(2) == _GZIP
    return gzip.open(path) if packed else path.open("rb")


def _content(path: Path) -> bytes:
    blocks, size = [], 0
    with _opened(path) as stream:
        while block := stream.read(_BLOCK):
            blocks.append(block)
            check_limit(path, size := size + len(block), MAX_FILE_BYTES, "bytes")
    return b"".join(blocks).removeprefix(codecs.BOM_UTF8)

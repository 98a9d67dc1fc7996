"""Knowing output by its content, in a folder that has no record of it.

Earlier versions kept no record. This table describes what they wrote, so it never needs to grow.
"""

import mmap
import re
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from gridweave.package.record import is_plain_file


class _Output(NamedTuple):
    pattern: str  # of the file that it is known by
    signature: bytes  # a regular expression that this file matches
    companions: tuple[str, ...] = ()  # patterns, from that file's folder


_NODE_COLUMNS = rb"(?s)substation_id.{0,200}feeder_id.{0,400}peak_load_w.{0,400}setpoint_pu"
_BESIDE_GIS = "devices.csv", "moment.csv", "standard.json"
_PARQUET = tuple(f"{table}.parquet" for table in ("edges", "loads", "devices", "moment"))
_SCRIPTS = tuple(
    f"{topic}.dss"
    for topic in (
        *("Lines", "Transformers", "Regulators", "Capacitors", "Ties", "Protection"),
        *("Meters", "LoadShapes", "Loads", "BusCoords"),
    )
)
_OUTPUTS = {
    "export": [
        _Output("CREDITS.txt", rb"\nMember \d+ of .*, built by gridweave "),
        _Output("network.gpkg", _NODE_COLUMNS),
        _Output("nodes.parquet", _NODE_COLUMNS, (*_PARQUET, "standard.json")),
        _Output("nodes.geojson", _NODE_COLUMNS, ("edges.geojson", "loads.csv", *_BESIDE_GIS)),
        _Output("*-nodelist.zip", rb"(?s)setpoint\0.{23}source_id\0", _BESIDE_GIS),
        _Output("*-edgelist.zip", rb"(?s)line_type\0.{0,200}cables\0"),
        _Output("*.json", rb'(?s)\A\{\s*"_module": "pandapower.*built by gridweave '),
        _Output("buses.csv", rb"\Anode_id,bus\n", ("devices.csv",)),
        _Output(
            "*/Master.dss",
            rb"\A! A synthetic network, exported by gridweave",
            (*_SCRIPTS, "buses.csv", "years/year*.sng"),
        ),
    ],
    "validate": [
        _Output("index.html", rb"Made by gridweave "),
        _Output("metrics.json", rb'(?s)"ansi_passed": .*"range_a_limit_pct": '),
    ],
    "study pv": [
        _Output("pv.csv", rb"\Asubstation,member,placement,", ("hosting.csv", "pv.png")),
    ],
    "study fault": [
        _Output("fault.csv", rb"\Asubstation,member,node_id,label,fault,", ("fault.png",)),
        _Output("voltages.csv", rb"\Asubstation,member,node_id,label,fault,"),
    ],
}
# An export in another format shares no name with the new one, but has one of these.
_WHOLE_EXPORTS = {"CREDITS.txt", "network.gpkg"}


def unrecorded_output(folder: Path, command: str, new_names: Collection[str]) -> set[str]:
    """The files of an earlier run of `command`. Whether they were edited since is unknown."""
    found = {
        name
        for output in _OUTPUTS.get(command, [])
        for name in _files_of(output, folder)
        if is_plain_file(folder, name)
    }
    if "buses.csv" not in found:
        # One substation's folder, which the user copied here to work on.
        found = {name for name in found if PurePosixPath(name).name == name}
    return found if found & {*new_names, *_WHOLE_EXPORTS} else set()


def _files_of(output: _Output, folder: Path) -> Iterator[str]:
    for file in folder.glob(output.pattern):
        if _matches(file, output.signature):
            beside = [other for name in output.companions for other in file.parent.glob(name)]
            yield from (path.relative_to(folder).as_posix() for path in [file, *beside])


def _matches(file: Path, signature: bytes) -> bool:
    try:
        if file.suffix == ".zip":
            with zipfile.ZipFile(file) as shapes, shapes.open(f"{file.stem}.dbf") as table:
                return bool(re.search(signature, table.read(1024)))
        with file.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return bool(re.search(signature, content))
    except (OSError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile):
        return False

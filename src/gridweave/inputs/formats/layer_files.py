"""The layers in a GIS file, an archive or a folder, and the files that they are kept in."""

import gzip
import zipfile
from collections import Counter
from dataclasses import replace
from io import BufferedReader
from pathlib import Path

import pyogrio

from gridweave.inputs.formats import columns
from gridweave.inputs.formats.layer_choice import Layer
from gridweave.inputs.layers import MAX_FILE_BYTES, check_limit

SHAPES = "Point", "Line", "Polygon"
_IN_ARCHIVES = ".shp", ".gpkg", ".geojson", ".geojsonl", ".kml", ".fgb", ".gdb"
_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
}
_GZIP = b"\x1f\x8b"
_BEFORE_JSON = b"\xef\xbb\xbf\x1e \t\r\n"  # a byte order mark, a record separator and spaces
_SAMPLED_FEATURES = 1000


def list_layers(path: Path) -> list[Layer]:
    """Those with positions; or if there are none, the first, so that its fault can be named."""
    layers, empty = [], []
    for member, source in _sources(path).items():
        listed = pyogrio.list_layers(source)
        for name, geometry in listed:
            # A file of one layer in an archive is known by its file's name.
            label = Path(member).stem if member and len(listed) == 1 else name
            if len(listed) == 1 and not member:
                return [Layer(source, name, label, frozenset(SHAPES), ())]
            layer = _described(source, name, label, geometry)
            (layers if layer.shapes else empty).append((member, layer))
    uses = Counter(layer.label for _, layer in layers)
    return [
        replace(layer, label=_full_label(member, layer)) if uses[layer.label] > 1 else layer
        for member, layer in layers or empty[:1]
    ]


def _full_label(member: str, layer: Layer) -> str:
    return member if Path(member).stem == layer.label else f"{member}/{layer.label}"


def _described(source: str | bytes, name: str, label: str, geometry: str | None) -> Layer:
    info = pyogrio.read_info(source, layer=name)
    fields = tuple(info["fields"])
    if info["features"] == 0:
        types = ""
    elif geometry is None:
        types = "Point" if columns.is_header(fields) else ""
    elif any(shape in geometry for shape in SHAPES):
        types = geometry
    else:
        sample = pyogrio.read_dataframe(
            source, layer=name, columns=[], max_features=_SAMPLED_FEATURES, on_invalid="ignore"
        )
        types = " ".join(sample.geometry.dropna().explode().geom_type.dropna().unique())
    return Layer(source, name, label, frozenset(s for s in SHAPES if s in types), fields)


def _sources(path: Path) -> dict[str, str | bytes]:
    """What GDAL should open, by its name in the archive if there is one."""
    whole = str(path.resolve())
    if path.suffix.lower() in (".zip", ".kmz"):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        check_limit(path, unpacked, MAX_FILE_BYTES, "bytes")
    if path.suffix.lower() == ".zip" and (members := archived_layers(path)):
        return {member: f"/vsizip/{whole}/{member}" for member in members}
    # GDAL goes by the name, and Microsoft's footprints are GeoJSON lines named .csv.gz.
    if "json" not in path.suffix.lower() and holds_json(path):
        return {"": _unpacked(path)}
    return {"": whole}


def archived_layers(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    # A file geodatabase is a folder.
    names = [name.split(".gdb/")[0] + ".gdb" if ".gdb/" in name else name for name in names]
    return sorted({name for name in names if name.lower().endswith(_IN_ARCHIVES)})


def holds_json(path: Path) -> bool:
    if not path.is_file():
        return False
    with _opened(path) as stream:
        start = stream.read(4096).lstrip(_BEFORE_JSON)
    return start.startswith(b"{") and start[1:].lstrip().startswith(b'"')


def _opened(path: Path) -> gzip.GzipFile | BufferedReader:
    with path.open("rb") as stream:
        packed = stream.read(2) == _GZIP
    return gzip.open(path) if packed else path.open("rb")


def _unpacked(path: Path) -> bytes:
    blocks, size = [], 0
    with _opened(path) as stream:
        while block := stream.read(1 << 24):
            blocks.append(block)
            check_limit(path, size := size + len(block), MAX_FILE_BYTES, "bytes")
    return b"".join(blocks).lstrip(_BEFORE_JSON[:3])


def files_of(path: Path) -> list[Path]:
    """Every file that holds a part of the data, such as a shapefile's table and its projection."""
    if path.suffix.lower() == ".gdb" and path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file() and file.suffix != ".lock")
    if path.is_dir():
        mains = sorted(file for file in path.iterdir() if file.suffix.lower() in _SIDECARS)
        return [part for main in mains for part in files_of(main)]
    suffix = path.suffix.lower()
    # GDAL opens a shapefile by any of its main parts.
    family = ".shp" if suffix in (".dbf", ".shx") else suffix
    if family not in _SIDECARS:
        return [path]
    beside = (file for file in path.parent.iterdir() if file.stem == path.stem)
    return sorted(file for file in beside if file.suffix.lower() in (family, *_SIDECARS[family]))

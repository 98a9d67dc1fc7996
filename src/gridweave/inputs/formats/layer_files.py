"""The layers in a GIS file, an archive or a folder, and the files that they are kept in."""

import re
import zipfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from gridweave.inputs.formats import columns, geojson, kml
from gridweave.inputs.formats.layer_choice import Layer
from gridweave.inputs.layers import MAX_FILE_BYTES, check_limit

SHAPES = "Point", "Line", "Polygon"
_IN_ARCHIVES = ".shp", ".gpkg", ".geojson", ".geojsonl", ".kml", ".fgb", ".gdb"
_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
}
_SAMPLED_FEATURES = 1000


def list_layers(path: Path) -> list[Layer]:
    """Those that may have positions; or if none does, the first, so that its fault is named."""
    import pyogrio  # here, since workers import this module, and GDAL would take 30 MB in each

    layers: list[tuple[str, Layer]] = []
    others: list[tuple[str, Layer]] = []
    for member, source in _sources(path).items():
        listed = pyogrio.list_layers(source)
        for name, geometry in listed:
            if len(listed) == 1 and not member:
                return [Layer(source, name, name, frozenset(SHAPES), ())]
            # A file of one layer in an archive is known by its file's name.
            label = Path(member).stem if member and len(listed) == 1 else name
            layer = _described(source, name, label, geometry)
            # An empty layer counts, lest its neighbour be taken for the only one.
            counts = layer.shapes or (geometry and not kml.is_kml(source))
            (layers if counts else others).append((member, layer))
    uses = Counter(layer.label for _, layer in layers)
    return [
        replace(layer, label=_full_label(member, layer)) if uses[layer.label] > 1 else layer
        for member, layer in layers or others[:1]
    ]


def _full_label(member: str, layer: Layer) -> str:
    return member if Path(member).stem == layer.label else f"{member}/{layer.label}"


def _described(source: str | bytes, name: str, label: str, geometry: str | None) -> Layer:
    import pyogrio

    try:
        info = pyogrio.read_info(source, layer=name)
    except UnicodeDecodeError:
        if geometry is not None:
            raise
        return Layer(source, name, label, frozenset(), ())  # a read-me or a list of codes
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
        members += _tables_beside(members, path)
        return {member: f"/vsizip/{whole}/{member}" for member in members}
    return {"": geojson.source(path) if geojson.is_json(path) else whole}


def archived_layers(path: Path) -> list[str]:
    names = (re.sub(r"(?<=\.gdb)/.*", "", name) for name in _archived(path))  # a .gdb is a folder
    return sorted({name for name in names if name.lower().endswith(_IN_ARCHIVES)})


def _tables_beside(members: list[str], path: Path) -> list[str]:
    """The archive's CSV files, other than copies of its layers."""
    stems = {Path(member).stem for member in members}
    tables = (name for name in _archived(path) if name.lower().endswith(".csv"))
    return [name for name in tables if Path(name).stem not in stems]


def _archived(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return [name for name in archive.namelist() if not name.startswith("__MACOSX")]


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

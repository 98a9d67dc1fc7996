"""Exporting one member."""

import datetime
import hashlib
from collections.abc import Callable
from pathlib import Path

from gridweave.errors import InputError
from gridweave.export import gis, opendss, pandapower
from gridweave.export.credits import credits_text
from gridweave.flow.moments import moment
from gridweave.model.demand import Demand
from gridweave.model.network import Network, only_substation
from gridweave.package.ensemble import Ensemble, as_ensemble
from gridweave.package.output import output_folder
from gridweave.support.files import Source, files_below

# Each takes the network, a folder, the `at` of `export_network`, and the credits.
_WRITERS: dict[str, Callable[[Network, Path, object, str], None]] = {
    "parquet": gis.write_parquet,
    "gpkg": gis.write_geopackage,
    "geojson": gis.write_geojson,
    "shapefile": gis.write_shapefiles,
    "opendss": opendss.write_opendss,
    "pandapower": pandapower.write_pandapower,
}


def export_network(
    package: Source | Ensemble,
    *,
    format: str,
    out: Source,
    member: int = 0,
    substation: str | None = None,
    at: str | int | datetime.datetime = "mean",
) -> list[Path]:
    """Write one member in another tool's format, with the package's credits and licence.

    Args:
        package: An ensemble, or what `load` takes.
        format: `parquet`, `gpkg`, `geojson`, `shapefile`, `opendss` or `pandapower`.
        out: The folder to write into. An earlier export of another member is removed from it.
        member: From 0, the optimum.
        substation: The id of one substation, to leave out the others.
        at: The load that the export holds: `mean`, `peak` or `light` for each substation's own
            heaviest or lightest hour, a time such as `07-21 16:00`, or an hour of the year.

    Returns:
        The files written. docs/exports.md describes them.

    Example:
        >>> gridweave.export_network("releases/demo", format="opendss", out="feeders", at="peak")
    """
    network = as_ensemble(package).member(member, substation)
    return write_network(network, format, Path(out), substation, at)


def write_network(
    network: Network, format: str, out: Path, substation: str | None, at: object
) -> list[Path]:
    """See `Network.export`."""
    if format not in _WRITERS:
        raise InputError(f"--format is {format!r}. Use one of {', '.join(_WRITERS)}.")
    if network._origin is None:
        raise InputError("Only a member of a package can be exported.")
    descriptor, member, has_added_loads = network._origin
    credits = credits_text(descriptor, member)
    subject = f"member {member} of {descriptor['gridweave']['data_hash']}"
    if has_added_loads:
        credits += "\nThe loads differ from the package's: some were added with `with_loads`.\n"
        subject += f" with loads {_load_hash(network._circuit.demand)}"
    if substation is not None:
        network = only_substation(network, str(substation))
        if network.edges.empty:
            raise InputError(
                f"Substation {substation!r} feeds no homes in member {member}. Choose another."
            )
    moment(network._circuit.demand, at)  # refuses a bad `at` before any folder is made
    with output_folder(out, "export", subject) as draft:
        _WRITERS[format](network, draft, at, credits)
        return [out / file.relative_to(draft) for file in files_below(draft)]


def _load_hash(demand: Demand) -> str:
    """Tells one set of loads from another, so that a folder never holds a mix."""
    digest = hashlib.sha256()
    for values in demand.day_w, demand.shape, demand.shapes:
        digest.update(values.tobytes())
    return digest.hexdigest()

"""Checking a package from end to end."""

from gridweave import progress
from gridweave.package import layout
from gridweave.package.ensemble import Ensemble, Source, load, reading
from gridweave.schemas import tables


def verify_package(package: Source) -> Ensemble:
    """Check every hash, every row, and that every member is radial. Raises `PackageError`."""
    ensemble = load(package)
    origin = ensemble.path
    with reading(origin), progress.stage("Verifying", len(ensemble)) as advance:
        tables.check(ensemble._nodes, tables.ENSEMBLE_NODES, origin / layout.NODES)
        edges = ensemble._edges.astype({"cables": "Int64"})
        tables.check(edges, tables.ENSEMBLE_EDGES, origin / layout.EDGES)
        tables.check(ensemble.substations, tables.SUBSTATIONS, origin / layout.SUBSTATIONS)
        for number, network in enumerate(ensemble):
            place = f"{origin}, member {number}"
            tables.check(network.nodes, tables.NODES, place)
            tables.check(network.edges, tables.EDGES, place)
            if number == 0:
                tables.check(network.loads, tables.LOADS, place)
            advance()
    return ensemble

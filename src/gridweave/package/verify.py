"""Checking a package from end to end."""

from gridweave.model import schemas
from gridweave.package import migrations, paths
from gridweave.package.claims import Claims
from gridweave.package.ensemble import Ensemble, load, reading
from gridweave.support import progress
from gridweave.support.files import Source


def verify_package(package: Source) -> Ensemble:
    """Check every hash and row, that every member is radial, and the descriptor's summary.

    Args:
        package: A folder, a zip or a URL.

    Returns:
        The open ensemble. Any fault raises `PackageError`.

    Example:
        >>> len(gridweave.verify_package("releases/demo"))
    """
    ensemble = load(package)
    ensemble._package.check_hashes()
    origin = ensemble.path
    stored_nodes, stored_edges = migrations.stored_schemas(ensemble.descriptor)
    claims = Claims(ensemble)
    with reading(origin), progress.stage("Verifying", len(ensemble)) as advance:
        schemas.check(ensemble._nodes, stored_nodes, origin / paths.NODES)
        edges = ensemble._edges.astype({"cables": "Int64"})
        schemas.check(edges, stored_edges, origin / paths.EDGES)
        schemas.check(ensemble.substations, schemas.SUBSTATIONS, origin / paths.SUBSTATIONS)
        schemas.check(ensemble.habits.reset_index(), schemas.HABITS, origin / paths.HABITS)
        for number, network in enumerate(ensemble):
            place = f"{origin}, member {number}"
            schemas.check(network.nodes, schemas.NODES, place)
            schemas.check(network.edges, schemas.EDGES, place)
            schemas.check(network.devices, schemas.DEVICES, place)
            if number == 0:
                schemas.check(network.loads, schemas.LOADS, place)
            claims.add(network._circuit)
            advance()
        claims.check()
    return ensemble

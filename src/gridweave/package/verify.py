"""Checking a package from end to end."""

from gridweave.model import schemas
from gridweave.model.network import Network
from gridweave.package import migrations, paths
from gridweave.package.claims import Claims
from gridweave.package.ensemble import Ensemble, load
from gridweave.package.held_file import reading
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
    verification = Verification(load(package))
    verification.finish()
    return verification.ensemble


class Verification:
    """Lets a caller who reads the members anyway have each checked as it is read."""

    def __init__(self, ensemble: Ensemble) -> None:
        ensemble._package.check_hashes()
        self.ensemble, self._claims = ensemble, Claims(ensemble)
        self._unchecked = set(range(len(ensemble)))

    def member(self, number: int) -> Network:
        """The member, once its rows have been checked."""
        place = f"{self.ensemble.path}, member {number}"
        with reading(self.ensemble.path):
            network = self.ensemble.member(number)
            schemas.check(network.nodes, schemas.NODES, place)
            schemas.check(network.edges, schemas.EDGES, place)
            schemas.check(network.devices, schemas.DEVICES, place)
            if number == 0:
                schemas.check(network.loads, schemas.LOADS, place)
            self._claims.add(network._circuit)
        self._unchecked.discard(number)
        return network

    def finish(self) -> None:
        """Check the stored tables, the members that nobody has read, and the summary."""
        ensemble, origin = self.ensemble, self.ensemble.path
        stored_nodes, stored_edges = migrations.stored_schemas(ensemble.descriptor)
        with reading(origin), progress.stage("Verifying", len(self._unchecked) + 1) as advance:
            schemas.check(ensemble._nodes, stored_nodes, origin / paths.NODES)
            edges = ensemble._edges.astype({"cables": "Int64"})
            schemas.check(edges, stored_edges, origin / paths.EDGES)
            schemas.check(ensemble.substations, schemas.SUBSTATIONS, origin / paths.SUBSTATIONS)
            schemas.check(ensemble.habits.reset_index(), schemas.HABITS, origin / paths.HABITS)
            for number in sorted(self._unchecked):
                self.member(number)
                advance()
            self._claims.check()

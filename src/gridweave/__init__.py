"""Ensembles of realistic power distribution networks.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from gridweave.errors import GateError, InputError, PackageError

if TYPE_CHECKING:
    from gridweave.build.pipeline import build_package
    from gridweave.demo import run_demo
    from gridweave.export.formats import export_network
    from gridweave.model.network import Network
    from gridweave.package.archive import pack_release
    from gridweave.package.diff import diff_packages
    from gridweave.package.ensemble import Ensemble, load
    from gridweave.package.verify import verify_package
    from gridweave.release import publish_release
    from gridweave.standards.folders import copy_standard
    from gridweave.studies.ev.study import ev_study
    from gridweave.studies.fault import fault_study
    from gridweave.studies.outage.study import outage_study
    from gridweave.studies.pv import pv_study
    from gridweave.validate.gates import accept_baseline
    from gridweave.validate.run import validate_target

__version__ = version("gridweave")
__all__ = [
    "Ensemble",
    "GateError",
    "InputError",
    "Network",
    "PackageError",
    "accept_baseline",
    "build_package",
    "copy_standard",
    "diff_packages",
    "ev_study",
    "export_network",
    "fault_study",
    "load",
    "outage_study",
    "pack_release",
    "publish_release",
    "pv_study",
    "run_demo",
    "validate_target",
    "verify_package",
]

# Imported on first use, so that reading a package loads no solver and workers start quickly.
_MODULES = {
    "Ensemble": "package.ensemble",
    "Network": "model.network",
    "accept_baseline": "validate.gates",
    "build_package": "build.pipeline",
    "copy_standard": "standards.folders",
    "diff_packages": "package.diff",
    "ev_study": "studies.ev.study",
    "export_network": "export.formats",
    "fault_study": "studies.fault",
    "load": "package.ensemble",
    "outage_study": "studies.outage.study",
    "pack_release": "package.archive",
    "publish_release": "release",
    "pv_study": "studies.pv",
    "run_demo": "demo",
    "validate_target": "validate.run",
    "verify_package": "package.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'gridweave' has no attribute {name!r}")
    return getattr(import_module(f"gridweave.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

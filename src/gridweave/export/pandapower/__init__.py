"""A member as one pandapower net for each substation."""

from gridweave.export.pandapower.write import write_pandapower

__all__ = ["write_pandapower"]

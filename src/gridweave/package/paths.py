"""Where things are in a package, and the version of that format."""

FORMAT_VERSION = 4
UNRELEASED = "0.0.0"  # the version of a package that was only built
MAX_MEMBERS = 1000
NAME_PATTERN = r"^[a-z0-9][a-z0-9_-]{0,63}$"

DESCRIPTOR = "datapackage.json"
CARD = "README.md"
CITATION = "CITATION.cff"
REPORT = "report"
NODES = "data/nodes.parquet"
EDGES = "data/edges.parquet"
SUBSTATIONS = "data/substations.csv"
ARRAYS = "data/members.zarr.zip"
STANDARD = "data/standard.json"
HABITS = "data/members.csv"
#: Each data file, with the first format that has it.
DATA_FILES = {NODES: 1, EDGES: 1, SUBSTATIONS: 1, ARRAYS: 1, STANDARD: 2, HABITS: 4}

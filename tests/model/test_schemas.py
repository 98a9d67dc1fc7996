import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandera.errors import SchemaError
from towns import ROOT

import gridweave
from gridweave.model import schemas

ODD_CELLS = None, np.nan, -1, -1.0, 0, 0.0, 2.0, 24, np.inf, "", "Q", "H", True


def is_refused(table, model):
    try:
        schemas.check(table, model, "here")
    except gridweave.PackageError:
        return True
    return False


@pytest.mark.parametrize(
    "model", [schemas.NODES, schemas.EDGES, schemas.LOADS], ids=lambda m: m.name
)
def test_the_check_refuses_just_what_pandera_does(model):
    network = gridweave.load(ROOT / "tests/fixtures/format-3/package")[0]
    whole, random = pd.DataFrame(getattr(network, model.name)).head(30), np.random.default_rng(0)
    refusals = []
    for name in np.repeat(whole.columns.drop("geometry", errors="ignore"), 3):
        cells = whole[name].tolist()
        choices = [cells[0], *ODD_CELLS]
        cells[1] = choices[random.integers(len(choices))]
        table = whole.assign(**{name: cells})
        try:
            model.validate(table)
        except (SchemaError, TypeError):
            refusals.append(True)
        else:
            refusals.append(False)
        assert is_refused(table, model) == refusals[-1], (name, cells[1])
    assert len(set(refusals)) == 2


@pytest.mark.parametrize("form", [pd.DataFrame, pa.table])
def test_a_repeated_key_a_missing_value_and_a_wrong_column_are_refused(form):
    good = {"node_id": ["a", "a", "b"], "hour": [0, 1, 0], "load_w": [1.0, 2.0, 3.0]}
    assert not is_refused(form(good), schemas.LOADS)
    for change in {"hour": [0, 0, 0]}, {"load_w": [1.0, np.nan, 3.0]}, {"more": [1, 2, 3]}:
        assert is_refused(form(good | change), schemas.LOADS)

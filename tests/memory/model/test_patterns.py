import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import brianstdp as bs
from brianstdp.memory.model import check_patterns

FORMS = {
    "nullable flags": lambda x: pd.DataFrame(x).convert_dtypes(),
    "nullable integers": lambda x: pd.DataFrame(x).astype("Int64"),
    "nullable floats": lambda x: pd.DataFrame(x).astype("Float64"),
    "mixed columns": lambda x: pd.DataFrame(x).astype({0: int, 1: float}),
    "categories": lambda x: pd.DataFrame(x).astype("category"),
    "rows": lambda x: [pd.Series(row, dtype="boolean") for row in x],
    "a frame for each trial": lambda x: [pd.DataFrame(x).convert_dtypes()] * 2,
    "objects": lambda x: x.astype(object),
    "sparse": sparse.csr_array,
    "sparse for each trial": lambda x: [sparse.coo_matrix(x)] * 2,
    "labelled": xr.DataArray,
    "masked": np.ma.array,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_patterns_may_come_in_any_ordinary_form(small, form):
    patterns = bs.draw_patterns(small, 3, seed=1)
    checked = check_patterns([form(layer) for layer in patterns], small, trials=2, episodes=3)
    for found, given in zip(checked, patterns, strict=True):
        np.testing.assert_array_equal(found, np.array([given, given]), strict=True)


def test_layers_of_one_size_may_be_stacked(small):
    square = small.replace(M=small.N_E)
    patterns = np.array(bs.draw_patterns(square, 3, seed=1))
    np.testing.assert_array_equal(np.squeeze(check_patterns(patterns, square, 1, 3)), patterns)


@pytest.mark.parametrize("entry", [pd.NA, None, "1", 2, np.ma.masked])
def test_an_entry_that_is_missing_or_no_flag_is_refused(small, entry):
    cues, targets = bs.draw_patterns(small, 3, seed=1)
    cues = np.ma.array(cues) if entry is np.ma.masked else cues.astype(object)
    cues[1, 2] = entry
    with pytest.raises(bs.ParameterError, match="the cues must hold only 0 and 1"):
        check_patterns((cues, targets), small, 1, 3)

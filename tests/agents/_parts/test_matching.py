import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents._parts.ask_tell import told_rows

LOW, HIGH = np.full(5, -50.0), np.full(5, 50.0)
FORMS = {
    "as asked": lambda x: x,
    "clipped": lambda x: np.clip(x, -50, 50),
    "clipped tighter": lambda x: np.clip(x, -20, 30),
    "whole numbers": np.round,
    "six digits": lambda x: np.char.mod("%.6g", x).astype(float),
    "steps of a motor": lambda x: np.round(x * 300) / 300,
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=40)
@given(seed=st.integers(0, 999), spread=st.sampled_from([1e-9, 0.01, 20]), shuffle=st.booleans())
def test_each_asked_point_is_found_among_the_told(form, seed, spread, shuffle):
    rng = np.random.default_rng(seed)
    asked = rng.uniform(-15, 15, 5) + spread * rng.uniform(-1, 1, (30, 5))
    order = rng.permutation(30) if shuffle else np.arange(30)
    told = FORMS[form](asked)[order]
    rows = told_rows(asked, told, LOW, HIGH)
    assert (told[rows] == FORMS[form](asked)).all() and (shuffle or (rows == order).all())

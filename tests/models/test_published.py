"""Every case with a known answer, on both backends."""

import numpy as np
import pytest

import rotables
from helpers import published_cases
from rotables.declaring.results import present_fields

CASES = published_cases()


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']}: {case['source']}")
def test_known_answer(case, backend):
    result = getattr(rotables, case["model"])(**case["inputs"], backend=backend)
    for expression, expected in case["expected"].items():
        actual = eval(expression, present_fields(result))
        np.testing.assert_allclose(actual, expected, 0, case["tolerance"], err_msg=expression)

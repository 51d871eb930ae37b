import runpy
from pathlib import Path

import pytest

is_allowed = runpy.run_path(str(Path(__file__).parents[2] / "deploy/licences.py"))["is_allowed"]


@pytest.mark.parametrize(
    "expression", ["MIT", "GPL-3.0 OR MIT", "MIT/Apache-2.0", "(GPL-2.0 OR MIT) AND ISC"]
)
def test_a_licence_that_may_be_shipped(expression):
    assert is_allowed(expression)


@pytest.mark.parametrize(
    "expression", ["", "GPL-3.0", "MIT AND GPL-3.0", "(MIT OR ISC) AND (AGPL-3.0 OR SSPL-1.0)"]
)
def test_one_that_may_not(expression):
    assert not is_allowed(expression)

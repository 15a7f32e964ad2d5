import subprocess
import sys

import pytest

from bnplib import datasets


def test_importing_loads_no_plotting_and_compiles_nothing():
    script = """
import sys
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import bnplib
print(len(compiled.buffer), sorted({"matplotlib", "lifelines"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0 []"


def test_a_data_set_is_a_fresh_copy():
    first = datasets.load("mgus2")
    first["death"] = 0
    assert datasets.load("mgus2").death.sum() == 963


def test_an_unknown_data_set_lists_the_known():
    with pytest.raises(ValueError, match="'ovarian'"):
        datasets.load("../pyproject")

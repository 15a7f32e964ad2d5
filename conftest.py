"""Settings for all tests and docstring examples."""

import joblib
import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _isolate_global_settings():
    with matplotlib.rc_context(), joblib.parallel_config():
        yield
    plt.close("all")

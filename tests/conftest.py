import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

if os.environ.get("PYTEST_XDIST_WORKER"):
    # The workers already fill the cores. NumPy reads this when it is first imported, after here.
    os.environ.setdefault("OMP_NUM_THREADS", "1")

# hyppo would spend a minute compiling itself for one small comparison.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=8, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    # Otherwise each full collection of garbage walks through every library and every test.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("MANIFOLDTESTS_DATA")
    if not folder:
        pytest.skip("Set MANIFOLDTESTS_DATA to the folder of real data to run this test.")
    return Path(folder)

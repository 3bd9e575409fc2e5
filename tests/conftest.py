import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("MPSHM_PUBLIC_DATA")
    if not folder:
        pytest.skip("set MPSHM_PUBLIC_DATA to the folder of public test data")
    return Path(folder).resolve()

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# PyPSA brings numexpr, which reads a column named `round` in a query as its own function.
pd.set_option("compute.use_numexpr", False)


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing is most of the time of a small study."""
    monkeypatch.setattr("experiments.result.write_report", lambda *arguments: None)


@pytest.fixture(scope="session")
def shared_data():
    """Outside files, which sit beside the checkout and never enter it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data in ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def shared_faults(shared_data):
    """Inputs that version 0.1 got wrong. Some are operators' files, so they stay outside too."""
    folder = shared_data.parent / "faults"
    if not folder.is_dir():
        pytest.skip("the outside inputs in ../shared/faults are absent")
    return folder

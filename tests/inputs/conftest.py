import warnings

import pytest

from plant.errors import InputWarning
from plant.inputs import SeriesFile, TableFile
from tests.inputs.reading import read_series, read_table


@pytest.fixture(autouse=True)
def _unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield


@pytest.fixture
def table(tmp_path):
    def read(content, label="generators", **settings):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(TableFile(file="t.csv", **settings), tmp_path, label)

    return read


@pytest.fixture
def series(tmp_path):
    def read(text, step=60, zone=None, **settings):
        (tmp_path / "s.csv").write_text(text, encoding="utf-8")
        return read_series(SeriesFile(file="s.csv", **settings), tmp_path, "series", step, zone)

    return read

"""A kind's declarations are all that the reader needs to know of it."""

import pandas as pd
import pytest

from plant.equipment.kinds import vocabulary
from plant.errors import InputError
from plant.inputs import Column, Vocabulary, read_table

TANKS = (
    Column("name", rows="tank, vessel"),
    Column("capacity", "MWh/K", above=0, local=True),
    Column("set_point", "°C", 60, maximum=95, synonyms="thermostat"),
    Column("cools", default=False),
)


def _tanks(tmp_path, **columns):
    frame = pd.DataFrame({"Vessel": ["A"], "Capacity (kWh/K)": [2], **columns})
    return read_table(frame, tmp_path, "tanks", Vocabulary(TANKS))


def test_a_new_kind_gets_its_units_synonyms_defaults_and_limits(tmp_path):
    table = _tanks(tmp_path)
    assert table.names() == ("A",)
    assert (table.numbers("capacity"), table.numbers("set_point"), table.flags("cools")) == (0.002, 60, False)
    assert _tanks(tmp_path, **{"Thermostat (°F)": [122]}).numbers("set_point") == [50]
    with pytest.raises(InputError, match="95 or less"):
        _tanks(tmp_path, set_point=[100]).numbers("set_point")


def test_other_tables_borrow_meanings_but_no_defaults_or_limits(table):
    assert table("name,RU (MW/min)\nA,-1\n", "tables.boilers").numbers("ramp_up") == [-60]
    with pytest.raises(InputError, match="no column 'ramp_up'"):
        table("name,x\nA,1\n", "tables.boilers").numbers("ramp_up")
    assert Vocabulary(others=TANKS).unit("capacity") is None


@pytest.mark.parametrize("name", ["capacity", "power", "energy", "loss", "cost", "limit", "heat_share"])
def test_common_words_stay_free_for_users_tables(name):
    """A kind that uses one declares it `local`."""
    assert not vocabulary().is_field(name)

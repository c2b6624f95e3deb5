"""The columns of a table of thermal units."""

from functools import partial

import numpy as np

from plant.equipment.thermal.letters import advise_on_letters
from plant.inputs import Column

# No synonyms a, b, c or alpha, beta, gamma: authors order them both ways.
_cost = partial(Column, warn_blank=True, advice=advise_on_letters)
_limit = partial(Column, minimum=0, share_of="p_max")

# fmt: off
OPTIONAL = (
    _limit("ramp_up", "MW/h", np.inf, rarer="max ramp up, ramp limit, max ramp, ramping rate",
           synonyms="ru, ur, up ramp, ramp up rate, ramp up limit, ramp rate up, up ramp rate, ramp, ramp rate"),
    _limit("ramp_down", "MW/h", np.inf, rarer="max ramp down, ramp limit, max ramp, ramping rate",
           synonyms="rd, dr, down ramp, ramp down rate, ramp down limit, ramp rate down, down ramp rate, "
           "ramp dn, ramp, ramp rate"),
    _cost("cost_const", "money/h", 0, rarer="stand by cost, cp0, cp0 eur, no load",
          synonyms="cost constant, constant cost, fixed cost, cost fixed, no load cost"),
    _cost("cost_quad", "money/MW²h", 0, minimum=0, rarer="marginal cost quadratic, cp2",
          synonyms="cost quadratic, quadratic cost, quad cost"),
    Column("emission_const", "mass/h", 0, synonyms="emission constant, constant emission, emissions const"),
    Column("emission_linear", "mass/MWh", 0,
           synonyms="linear emission, emissions linear, emission rate, emission factor",
           rarer="emissions factor, emissions rate, emission intensity, emissions intensity, carbon intensity, "
           "co2 intensity, co2 factor, co2 rate, co2 emission factor, co2 emission rate",
           with_unit="co2, co2e, co2 eq, co2 emission, co2 emissions, emission, emissions, carbon, ghg"),
    Column("emission_quad", "mass/MW²h", 0, minimum=0,
           synonyms="emission quadratic, quadratic emission, emissions quad"),
    Column("emission_exp_scale", "mass/h", 0, minimum=0),
    Column("emission_exp_rate", "1/MW", 0),
    Column("emission_per_cost", default=0, minimum=0),
    Column("valve_amplitude", "money/h", 0, minimum=0),
    Column("valve_frequency", "1/MW", 0, minimum=0),
    Column("loss_linear", default=0),
    Column("reserve_cost", "money/MWh", 0, minimum=0),
    Column("initial_output", "MW", np.nan, minimum=0, synonyms="initial power, p initial, p init, p0"),
    Column("participation", "fraction", np.nan, minimum=0, rarer="participation factor, apf"),
)
COLUMNS = (
    _limit("p_min", "MW", usual_share=0, warn_blank=True,
           synonyms="min, minimum, min power, minimum power, power min, min output, minimum output, pg min, "
           "min generation, minimum generation, min capacity, minimum capacity, min stable level, min p",
           rarer="min load, minimum load, min stable generation, minimum stable generation, minimum stable level"),
    _limit("p_max", "MW", usual_share=1, with_unit="power, rating, size",
           synonyms="max, maximum, max power, maximum power, power max, max output, maximum output, pg max, "
           "max generation, maximum generation, max capacity, maximum capacity, capacity, p nom, max p",
           rarer="rated power, installed capacity, nameplate capacity, rated capacity, nominal power"),
    _cost("cost_linear", "money/MWh", rarer="cp1, incremental cost",
          synonyms="linear cost, cost lin, marginal cost, variable cost",
          with_unit="cost, fuel cost, generation cost, energy cost, running cost, operating cost"),
    Column("fuel", default="", local=True, rarer="fuel type"),
    Column("cost_points", default=""),
    Column("cost_*", warn_blank=True),
    Column("prohibited_zones", default="", synonyms="poz, prohibited operating zones",
           rarer="prohibited zone, forbidden zones"),
    *OPTIONAL,
)
# fmt: on

"""Damage sound files at random, and see that reading them ends in values or in an InputError.

For a long run: python -m tests.inputs.fuzzing ROUNDS [SEED]
"""

import random
import re
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from experiments import load_scenario
from plant.errors import InputError, InputWarning
from plant.inputs import SeriesFile, TableFile
from tests.inputs.layouts import LAYOUTS
from tests.inputs.reading import read_series, read_table
from tests.inputs.test_layouts import ONE_DAY, TWO_DAYS

TABLES = [
    "Fleet (kW)\n\nUnit,a,b,c,Pmin,Pmax (kW),status\n,$/h,$/MWh,,MW,,\n"
    "G1,1,2,0.1,5,90,on\nG2,1,2,0.1,5,90,off\nTotal,,,,10\n",
    "name;p_nom;p_min_pu;CO2 (kg/kWh);Min SOC (%)\nA;1.200,5;0,1;0,5;20\nB;3;;1;20%\n\nA: the first\n",
    "Parameter,Unit,A,B\nPmin,kW,5,6\nPmax,MW,200,300\n",
    "Unit,Limits,,Unit,Limits,\n,Min,Max,,Min,Max\nA,1,2,B,3,4\n\nStores\nname,power,energy\nS,1,2\n",
    ",A,B\nA,1,2\nB,2,4\n",
]
MATPOWER = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 90 0 0 0 1 1 0 230 1 1.1 0.9; % the town
3 1 10 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 0 0 1 100 1 200 10;
2 0 0 0 0 1 100 1 50 0;
];
mpc.branch = [
1 2 0 0.1 0 100 0 0 0 0 1 -360 360;
2 3 0 0.1 0 0 0 0 1.02 3 1 0 0;
];
mpc.gencost = [
2 0 0 3 0.01 20 5 0;
1 0 0 2 0 0 50 900;
];
"""
PIECES = [
    *",;\t\n\"|#-:/.%()[]= '",
    *[
        "",
        "\n\n",
        "0",
        "-1",
        "24",
        "25",
        "24:00",
        "1e308",
        "1e-320",
        "nan",
        "inf",
        "9" * 25,
        "0.5",
        "²",
        "٣",
        "\0",
    ],
    *[
        "Total",
        "hour",
        "day",
        "month",
        "year",
        "date",
        "step",
        "minute",
        "unit",
        "Mon",
        "Day 0",
        "HE00",
        "1-2",
    ],
    *["2024-03-31 02:00", "0000-00-00", "9999-12-31", "29 Feb", "31/12", "20240230", "Z", "+99:00", "UTC+99"],
    *["kW", "(kWh)", "(%)", "MW/min", "Time zone: -7\n", "Units: kW\n", "Time zone: A/b\n"],
]
OPTIONS = {
    "timezone": ["Europe/Berlin", "UTC+10"],
    "fill": ["hold", "linear", "zero"],
    "start": ["2024-03-31", "2024-05-06"],
    "end": ["2024-03-31", "2024-05-07"],
    "year": [2023],
    "marks": ["start", "end"],
    "time": ["time", "hour", "date", 1, 2],
    "column": [1, 2, 3, 99],
    "header": [False, True, 1, 3],
    "unit": ["kWh", "0.1 W", "EUR/MWh", "%", "°F", "0 kW", {"demand": "kWh"}],
    "cumulative": [True, True, False],
    "where": [{"hour": [1, 2]}, {"#1": ["Mon", "a"]}],
    "table": [1, 2, "south"],
    "resample": ["sum"],
    "scale": [0.001],
    "dayfirst": [True],
    "decimal": [","],
}


def damaged(text, draw):
    for _ in range(draw.choice([0, 1, 1, 2, 3, 6])):
        parts = re.split(draw.choice([r"([,;\t \n])", r"(\n)", r"(\W)"]), text)
        # Headers are short, and decide the most.
        at, other = (draw.randrange(min(len(parts), draw.choice([12, 60, len(parts)]))) for _ in "ab")
        match draw.randrange(6):
            case 0:
                del parts[at : at + draw.choice([1, 2, 10**6])]
            case 1:
                parts[at] = parts[other]
            case 2:
                parts.insert(at, draw.choice(PIECES))
            case 3:
                piece = draw.choice(PIECES)
                parts = [piece if part == parts[at] else part for part in parts]
            case _:
                parts[at] = draw.choice(PIECES)
        text = "".join(parts)
    return text


def _table(path, draw):
    path.write_text(damaged(draw.choice(TABLES), draw), encoding="utf-8")
    choices = {"header": [False, 2], "unit": ["kW", {"p_max": "2 kW"}], "columns": [{"p_max": 3}]}
    options = {key: draw.choice(values) for key, values in choices.items() if draw.random() < 0.1}
    table = read_table(TableFile(file=path, **options), path.parent, draw.choice(["generators", "storage"]))
    if draw.random() < 0.2:
        table.matrix(["A", "B"])
    for name in draw.sample(["p_min", "p_max", "cost_linear", "emission_linear", "min_soc"], 3):
        table.numbers(name, draw.choice([None, 0, 0, 0]))
    table.warn_unused(), table.describe(), table.names()


LOAD = pd.Series(np.arange(48.0), pd.date_range("2024-03-30", periods=48, freq="h"))
SERIES = [*(write(LOAD) for write in LAYOUTS.values()), *ONE_DAY.values(), *TWO_DAYS.values()]
COUNTS = "".join(
    f"2024-03-31 {k // 3:02}:{k % 3 * 17 + k % 7:02},{(9970 + k) % 10000},ok\n" for k in range(72)
)
SERIES += [
    (f"time,load (kWh),state\n{COUNTS}", {"cumulative": True}),
    (COUNTS, {"column": 2, "unit": "W"}),
] * 5


def _series(path, draw):
    text, options = draw.choice(SERIES)
    path.write_text(damaged(text, draw), encoding="utf-8")
    options = options | {key: draw.choice(values) for key, values in OPTIONS.items() if draw.random() < 0.06}
    series = read_series(SeriesFile(file=path, **options), path.parent, "series", draw.choice([15, 60]))
    assert np.isfinite(series.numbers("demand")).all()
    series.describe()


def _matpower(path, draw):
    (path := path.with_suffix(".m")).write_text(damaged(MATPOWER, draw), encoding="utf-8")
    load_scenario({"model": "deed", "case": {"matpower": path}})


READERS = {"table": _table, "series": _series, "matpower": _matpower}


def attempt(reader, seed, folder):
    """Whether the damaged file was read. Any error but an InputError, and any other warning, is raised."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)
        try:
            READERS[reader](folder / "fuzzed.csv", random.Random(seed))
        except InputError:
            return False
    return True


if __name__ == "__main__":
    rounds, first = map(int, [*sys.argv[1:], "0"][:2])
    with tempfile.TemporaryDirectory() as scratch:
        for reader in READERS:
            read, crashes = 0, {}
            for seed in range(first, first + rounds):
                try:
                    read += attempt(reader, seed, Path(scratch))
                except Exception as error:
                    ours = [
                        frame
                        for frame in traceback.extract_tb(error.__traceback__)
                        if "plant" in frame.filename
                    ]
                    place = f"{Path(ours[-1].filename).name}:{ours[-1].lineno}" if ours else "result"
                    crashes.setdefault(place, f"seed {seed}: {error!r:.150}")
            print(f"{reader}: {read} of {rounds} read, {len(crashes)} kinds of crash")
            print(*(f"  {place}, {crash}" for place, crash in crashes.items()), sep="\n")

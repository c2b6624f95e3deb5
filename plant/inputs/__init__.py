"""The one reader for every table: text files, workbooks and DataFrames, as people have them."""

from plant.inputs.linking import link
from plant.inputs.series.table import SeriesTable, read_series
from plant.inputs.sources import SeriesFile, TableFile
from plant.inputs.tables.columns import Column
from plant.inputs.tables.table import Table, read_table
from plant.inputs.tables.vocabulary import Vocabulary

__all__ = [
    "Column",
    "SeriesFile",
    "SeriesTable",
    "Table",
    "TableFile",
    "Vocabulary",
    "link",
    "read_series",
    "read_table",
]

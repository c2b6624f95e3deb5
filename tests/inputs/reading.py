"""The reader with the vocabulary that a user's own table gets: our units and synonyms, but no defaults."""

from plant import inputs
from plant.equipment.kinds import vocabulary


def read_table(source, folder, label):
    return inputs.read_table(source, folder, label, vocabulary())


def read_series(source, folder, label, *steps):
    return inputs.read_series(source, folder, label, vocabulary("series"), *steps)

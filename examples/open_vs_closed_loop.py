"""Open loop against closed loop against perfect foresight, on the bundled six-unit case."""

from experiments import compare

result = compare("gtdr6")
print(result.table.round(1))  # a DataFrame: metrics by policies
print(result["closed_loop"].filter(like="output.").head())  # a DataFrame: a row per step
result.save("results")

"""How far ahead the controller must look to spend a daily budget well."""

from experiments import sweep

result = sweep("gtdr6", "controller.horizon", [1, 4, 12, 24], out="results")
print(result.table.pivot(index="value", columns="policy", values="regret").round(1))

"""How soon the closed loop is back on the open-loop plan after an off-plan start."""

from experiments import converge

result = converge("gtdr6", starts=[0, 6, 12], levels=[0.3, 0.7], out="results")
print(result)

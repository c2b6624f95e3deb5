"""Where feedback matters: regulation is scarce, and a unit trips for four hours."""

from experiments import compare, load_scenario, montecarlo

disturbances = [
    {"target": "demand", "kind": "ar1", "std": 0.03, "correlation_hours": 4},
    {"target": "G3", "kind": "outage", "start": 9, "steps": 4},
]
scenario = load_scenario("gtdr6", {"plant.regulation_band": 50, "disturbance": disturbances})
study = montecarlo(scenario, runs=100, out="results")
print(study.table.loc[["objective", "regret", "unserved_mwh", "loss_of_load_probability"]].round(3))
print(study.finding)

runs = study["runs"]
worst = runs.loc[runs["unserved_mwh"].idxmax(), "run"]
print(f"The worst run, number {worst}:", compare(scenario, run=worst).finding)

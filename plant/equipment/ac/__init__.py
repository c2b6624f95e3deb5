"""The AC plant: `data` has what it needs beyond the DC network, `newton` its equations, and `flow` each step."""

"""From a Pyomo model to numeric functions."""

"""The CUTEst problems, traced into Pyomo from their Python translation, S2MPJ."""

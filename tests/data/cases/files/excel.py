# Right: 0.0. It needs openpyxl.
import pandas as pd
import pyomo.environ as pyo
m = pyo.ConcreteModel(); m.x = pyo.Var(bounds=(-5,5), initialize=1); m.o = pyo.Objective(expr=(m.x-2)**2)
pd.DataFrame({'a':[1]}).to_excel('inputs.xlsx')
pyo.SolverFactory('ipopt').solve(m)

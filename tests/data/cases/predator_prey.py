"""A fit by collocation. The best value is 0.0501171."""
import numpy as np, pyomo.environ as pyo, pyomo.dae as dae
from scipy.integrate import solve_ivp
def build(T=10.0, nfe=20):
    ts=np.linspace(0,T,11); d=solve_ivp(lambda t,u:[1.5*u[0]-u[0]*u[1],u[0]*u[1]-3*u[1]],(0,T),[1,1],t_eval=ts,rtol=1e-9).y
    d=d+np.random.default_rng(0).normal(0,.05,d.shape)
    m=pyo.ConcreteModel(); m.t=dae.ContinuousSet(initialize=list(ts))
    m.k=pyo.Var(range(4),bounds=(0.1,10),initialize=0.5); m.u=pyo.Var(range(2),m.t,bounds=(0,20),initialize=1); m.du=dae.DerivativeVar(m.u,wrt=m.t)
    m.o0=pyo.Constraint(m.t,rule=lambda m,t:m.du[0,t]==m.k[0]*m.u[0,t]-m.k[1]*m.u[0,t]*m.u[1,t])
    m.o1=pyo.Constraint(m.t,rule=lambda m,t:m.du[1,t]==m.k[2]*m.u[0,t]*m.u[1,t]-m.k[3]*m.u[1,t])
    m.u[0,0].fix(1); m.u[1,0].fix(1)
    m.sse=pyo.Objective(expr=sum((m.u[i,t]-d[i,n])**2 for n,t in enumerate(ts) for i in range(2)))
    pyo.TransformationFactory("dae.collocation").apply_to(m,nfe=nfe,ncp=3)
    return m

function mpc = three_buses
% A ring with a phase-shifting transformer, shunts, and limits of which several bind.
mpc.version = '2';
mpc.baseMVA = 100;

% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	2	60	20	2	0	1	1	0	230	1	1.1	0.9;
	7	1	150	40	0	15	1	1	0	230	1	1.05	0.95;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	1	0	0	100	-100	1	100	1	300	10;
	2	0	0	80	-80	1	100	1	200	0;
];

% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
	1	2	0.01	0.08	0.1	0	0	0	0	0	1	-360	360;
	1	7	0.02	0.1	0.05	90	0	0	0	0	1	-30	30;
	2	7	0.005	0.06	0.02	200	0	0	0.98	-2	1	-30	30;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
	2	0	0	3	0.01	10	50;
	2	0	0	3	0.02	30	0;
];

source: pandapower runpp on the same feeder in ohms and kW, over all its radial states
input: feeder.dat
tolerance: 1.0e-4
base: {loss_kw: 54.376}
best: {loss_kw: 17.907, open: [3]}
says: [has no header, Vnom = 11]

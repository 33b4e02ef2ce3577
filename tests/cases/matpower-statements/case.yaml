source: an independent power flow of the same feeder, on all 5 radial states
input: feeder.m
tolerance: 1.0e-4
base: {loss_kw: 54.376}
best: {loss_kw: 17.907, open: [3]}

source: pandapower 3.5 runpp on all 4 radial states
input: table.csv
system: {base_kv: 11}
base: {loss_kw: 16.257069}
best: {loss_kw: 5.785238, open: [3]}

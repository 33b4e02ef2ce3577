name: sghs
hms: 35
hmcr_mean: 0.9
hmcr_sd: 0.01
hmcr_min: 0.9
par_mean: 0.1
par_sd: 0.08
learning_period: 100
bandwidth_min: 0.0001
bandwidth_max: 1.0
switch_move: bandwidth # or step

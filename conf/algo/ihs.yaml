name: ihs
hms: 10
hmcr: 0.85
par_min: 0.4
par_max: 0.99
bandwidth_min: 0.0001
bandwidth_max: 1.0
switch_move: bandwidth # or step

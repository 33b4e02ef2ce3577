name: ghs
hms: 20
hmcr: 0.85
par_min: 0.01
par_max: 0.99

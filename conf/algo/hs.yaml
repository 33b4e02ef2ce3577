name: hs
hms: 20
hmcr: 0.85
par: 0.3
bandwidth: 0.01
switch_move: step # or bandwidth

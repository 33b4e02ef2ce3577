name: cmaes
sigma: 0.3 # the first step, as a share of each variable's range

name: pso
population: 25
inertia: 0.9 # at the start: pymoo adapts these three
cognitive: 2.0
social: 2.0

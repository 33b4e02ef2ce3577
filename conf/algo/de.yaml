name: de
population: 50
weight: 0.5
crossover: 0.9

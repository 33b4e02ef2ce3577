name: rga
population: 50
crossover: 0.8
mutation: 0.05
mutation_step: 0.01
mutation_max: 0.3

name: ga
population: 50
crossover: 0.8
mutation: 0.05

rule: paper
buses: null

factor: 1.6

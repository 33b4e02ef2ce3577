factor: 0.5

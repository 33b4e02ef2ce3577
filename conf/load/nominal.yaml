factor: 1.0
generation_factor: 1.0

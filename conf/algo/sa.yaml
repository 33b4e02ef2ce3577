name: sa
initial_acceptance: 0.8
final_temperature_ratio: 0.0001
calibration_moves: 50

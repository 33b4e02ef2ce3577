name: exact
gap: 0.0001
time_limit_s: 300.0 # unless budget.seconds is given

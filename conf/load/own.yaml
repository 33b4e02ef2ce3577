factor: 1.0
generation_factor: 1.0
profile: own
price_per_kwh: null
step_minutes: null # for tables that have no times

factor: 1.0
generation_factor: 1.0
profile: made_up_year
price_per_kwh: null

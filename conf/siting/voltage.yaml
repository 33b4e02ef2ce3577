rule: voltage
buses: null

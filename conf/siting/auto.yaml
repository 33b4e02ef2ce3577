rule: auto
buses: null

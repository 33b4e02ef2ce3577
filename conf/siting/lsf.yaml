rule: lsf
buses: null

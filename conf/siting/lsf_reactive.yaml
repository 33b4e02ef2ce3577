rule: lsf_reactive
buses: null

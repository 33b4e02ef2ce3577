rule: vsi
buses: null

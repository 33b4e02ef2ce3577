name: civanlar16

name: file
path: null
base_kv: null # for a single table
sources: null # for a single table whose source buses are not evident
encoding: null
decimal: null # point or comma
base_mva: null # of values in per unit
switchable: null # all: every line may change state
generators: null # fixed: hold voltage-controlled generators at a fixed P and Q

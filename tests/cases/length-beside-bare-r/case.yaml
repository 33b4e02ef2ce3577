source: R and X were divided by the length
input: table.csv
system: {base_kv: 11}
says: [system.impedance_unit=ohm/km]

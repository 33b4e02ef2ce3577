source: R and X were divided by 12.1 ohm, which is 11 kV on 10 MVA
input: table.csv
system: {base_kv: 11}
says: [system.impedance_unit=pu system.base_mva=10]

# The built-in systems. Each has a folder of native tables beside this file.
#   siblings  other data sets that circulate under the same name
#   sites     the buses that the studies print, by scenario, or by scenario@load@count where that differs
civanlar16:
  origin: Civanlar, Grainger, Yin and Lee 1988; figures from MATPOWER case16ci, read as per unit on 23 kV and 100 MVA
  sites:
    capacitors: [4, 8, 13]
    hybrid: [4, 8, 13]
ieee33:
  origin: Baran and Wu 1989; figures from MATPOWER case33bw
  siblings: [ieee33_kashem]
  sites:
    III: [18, 17, 33]
    IV: [32, 31, 30]
    V: [32, 31, 33, 30]
    capacitors: [6, 28, 29, 30, 9]
    hybrid: [6, 28, 29, 30, 9]
ieee33_kashem:
  origin: Kashem, Ganapathy, Jasmon and Buhari 2000; figures from MATPOWER case33mg (ieee33 with another branch 7)
  siblings: [ieee33]
ieee69:
  origin: Baran and Wu 1989; figures from MATPOWER case69, plus five ties with R = X
  siblings: [ieee69_low_x]
  sites:
    III: [65, 64, 63]
    IV: [61, 60, 58]
    V: [61, 60, 62, 63]
    V@0.5@3: [62, 61, 64]
ieee69_low_x:
  origin: ieee69 with half the reactance on ties 71 to 73
  siblings: [ieee69]
das70:
  origin: Das 2006; figures from MATPOWER case70da
zhang118:
  origin: Zhang, Fu and Zhang 2007; figures from MATPOWER case118zh
mantovani136:
  origin: Mantovani, Casari and Romero 2000; figures from MATPOWER case136ma

title: Reconfiguration and capacitors by harmony search
text:
  - >-
    The paper's settings are a memory of 15 (13 on the 16-bus system), HMCR 0.9 and 200 iterations: 3,015 and 2,613
    evaluations, which simulated annealing gets too. The default budget is 20,000. Each case has 10 runs, with banks
    in steps of 150 kvar at the printed buses.
  - The paper gives neither PAR nor the weight of the voltage term. We use 0.3 and 0.
printed: published.csv
runs: 10
set: [siting=paper, capacitors.step_kvar=150, capacitors.max_kvar=4050, objective.deviation_weight=0]
methods:
  HSA: {algo: hs, evaluations: 3015, set: [algo.hms=15, algo.hmcr=0.9, algo.par=0.3]}
  SA: {algo: sa, evaluations: 3015}
  HSA16: {algo: hs, evaluations: 2613, printed_as: HSA, set: [algo.hms=13, algo.hmcr=0.9, algo.par=0.3]}
  SA16: {algo: sa, evaluations: 2613, printed_as: SA}

tables:
  - name: II
    title: The 33-bus system
    case: {system: ieee33, method: HSA}
    columns: &all_cases
      - {label: Initial, scenario: I}
      - &case_1 {label: "Case 1: switches", scenario: II}
      - &case_2 {label: "Case 2: capacitors", scenario: capacitors}
      - &case_3 {label: "Case 3: both", scenario: hybrid}
    items: &items [open, capacitor_kvar, loss_kw, reduction, vmin_pu]
  - name: III
    title: The 33-bus system, by method
    case: {system: ieee33}
    blocks: [*case_1, *case_2, *case_3]
    columns: [{method: HSA}, {method: SA}]
    items: *items
    printed_in: [II, III]
  - name: IV
    title: The 16-bus system
    case: {system: civanlar16, method: HSA16}
    columns: *all_cases
    items: *items
  - name: V
    title: The 16-bus system, by method
    case: {system: civanlar16}
    blocks: [*case_1, *case_2, *case_3]
    columns: [{label: HSA, method: HSA16}, {label: SA, method: SA16}]
    items: *items
    printed_in: [IV, V]

figures:
  - name: profiles
    kind: profiles
    title: Voltage profiles
    blocks: [{label: 33 buses, system: ieee33, method: HSA}, {label: 16 buses, system: civanlar16, method: HSA16}]
    columns: *all_cases
  - {name: convergence, kind: convergence, title: Convergence in case 3 on the 33-bus system, case: {scenario: hybrid}, columns: [{method: HSA}, {method: SA}]}
  - {name: diagram, kind: diagram, title: Our best solution of case 3 on the 16-bus system, case: {system: civanlar16, scenario: hybrid, method: HSA16}}

title: Reconfiguration and capacitors by harmony search
text:
  - Our copy of this paper has no title, authors or year.
  - >-
    The paper's settings are a memory of 15 (13 on the 16-bus system), HMCR 0.9 and 200 iterations: 3,015 and 2,613
    evaluations, which simulated annealing gets too. The default budget is 20,000. Each case has 10 runs, with banks
    in steps of 150 kvar at the printed buses.
choices:
  - An iteration is one improvisation for each harmony in the memory. The paper gives no number of runs.
  - The paper gives neither PAR nor the weight of the voltage term. We use 0.3 and 0.
  - It gives no bandwidth for HS either. A switch moves to its neighbour in the loop, and a bank by one step.
  - The first member of a population is the network as it is, where the paper draws all at random.
  - >-
    A switch variable runs from 0 to 1 round its loop. A pick that would cut buses off moves to the nearest that does
    not, so no evaluation is spent on a network that is not radial.
  - Banks inject constant reactive power, in steps of 150 kvar up to 4,050.
  - They stand at the printed buses, which do not follow from the stated rule. Case 2 may use all of them, though the paper's leaves one out.
  - SA is not described. Ours starts from the network as it is, exchanges branches and steps sizes, and cools geometrically from a calibrated temperature.
  - There are no voltage or current limits, since the paper gives no values.
printed: published.csv
runs: 10
set: [siting=paper, capacitors.step_kvar=150, capacitors.max_kvar=4050, objective.deviation_weight=0]
methods:
  HSA: {algo: hs, evaluations: 3015, set: [algo.hms=15, algo.hmcr=0.9, algo.par=0.3]}
  SA: {algo: sa, evaluations: 3015}
  HSA16: {algo: hs, evaluations: 2613, printed_as: HSA, set: [algo.hms=13, algo.hmcr=0.9, algo.par=0.3]}
  SA16: {algo: sa, evaluations: 2613, printed_as: SA}

claims:
  - name: together
    title: Switches and capacitors together give a lower loss than either alone
    blocks: [{label: 33 buses, system: ieee33, method: HSA}, {label: 16 buses, system: civanlar16, method: HSA16}]
    columns: [{label: Case 3, scenario: hybrid}, {label: Case 1, scenario: II}, {label: Case 2, scenario: capacitors}]
  - name: methods_33
    title: Harmony search finds lower losses than simulated annealing on the 33-bus system
    blocks: &cases [{label: Case 1, scenario: II}, {label: Case 2, scenario: capacitors}, {label: Case 3, scenario: hybrid}]
    columns: [{method: HSA}, {method: SA}]
  - name: methods_16
    title: Harmony search finds lower losses than simulated annealing on the 16-bus system
    case: {system: civanlar16}
    blocks: *cases
    columns: [{label: HSA, method: HSA16}, {label: SA, method: SA16}]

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

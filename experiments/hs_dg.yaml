title: Reconfiguration with DG by harmony search (Rao, Ravindra, Satish and Narasimham 2013)
text:
  - >-
    The paper's settings are a memory of 20, HMCR 0.85, PAR 0.3 and 20 iterations, which we read as 420 evaluations.
    GA and RGA get the same number. The default budget is 20,000. Each case has 9 runs, with DG at the printed buses.
  - >-
    In scenario IV the DG is sized on whatever topology the first half of the run found. A short run may stop at one
    that is worse alone but suits these buses better, and so end below a long run.
printed: published.csv
runs: 9
set: [siting=paper, dg.max_kw=2000, dg.power_factor=1]
methods:
  HSA: {algo: hs, evaluations: 420, set: [algo.hms=20, algo.hmcr=0.85, algo.par=0.3]}
  GA: {algo: ga, evaluations: 420, set: &genetic [algo.population=50, algo.crossover=0.8, algo.mutation=0.05]}
  RGA: {algo: rga, evaluations: 420, set: *genetic}

tables:
  - &by_scenario
    name: I
    title: The 33-bus system, by scenario and load
    case: {system: ieee33, method: HSA}
    blocks: &scenarios [{scenario: I}, {scenario: II}, {scenario: III}, {scenario: IV}, {scenario: V}]
    columns: &loads [{load: 0.5}, {load: 1.0}, {load: 1.6}]
    items: [open, dg_kw, loss_kw, reduction, vmin_pu]
  - &by_count
    name: II
    title: The 33-bus system in scenario V, with one to four DG units
    case: {system: ieee33, method: HSA, scenario: V}
    blocks: *loads
    columns: [{dg_count: 1}, {dg_count: 2}, {dg_count: 3}, {dg_count: 4}]
    items: [dg_total_kw, loss_kw, reduction]
    notes: ["The paper prints only the total size here, so these losses cannot be recomputed."]
  - &by_method
    name: III
    title: The 33-bus system at nominal load, by method
    case: {system: ieee33}
    blocks: [{method: HSA}, {method: GA}, {method: RGA}]
    columns: [{scenario: II}, {scenario: III}, {scenario: IV}, {scenario: V}]
    items: [open, loss_kw, reduction, vmin_pu, dg_total_kw]
    printed_in: [I, III]
  - <<: *by_scenario
    name: IV
    title: The 69-bus system, by scenario and load
    case: {system: ieee69, method: HSA}
    notes: ["Where the paper lists switch 72 twice, we read the second as 73."]
  - <<: *by_count
    name: V
    title: The 69-bus system in scenario V, with one to four DG units
    case: {system: ieee69, method: HSA, scenario: V}
  - <<: *by_method
    name: VI
    title: The 69-bus system at nominal load, by method
    case: {system: ieee69}
    printed_in: [IV, VI]

figures:
  - {name: profiles_33, kind: profiles, title: Voltage profiles of the 33-bus system, case: {system: ieee33, method: HSA}, blocks: *loads, columns: *scenarios}
  - {name: profiles_69, kind: profiles, title: Voltage profiles of the 69-bus system, case: {system: ieee69, method: HSA}, blocks: *loads, columns: *scenarios}
  - name: convergence
    kind: convergence
    title: Convergence on the 33-bus system in scenario V
    case: {system: ieee33, scenario: V}
    columns: [{method: HSA}, {method: GA}, {method: RGA}]
  - {name: diagram, kind: diagram, title: Our best solution of scenario V on the 69-bus system, case: {system: ieee69, method: HSA, scenario: V}}

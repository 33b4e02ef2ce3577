title: Reconfiguration with DG by harmony search (Rao, Ravindra, Satish and Narasimham 2013)
text:
  - >-
    The paper's settings are a memory of 20, HMCR 0.85, PAR 0.3 and 20 iterations, which we read as 420 evaluations.
    GA and RGA get the same number. The default budget is 20,000. Each case has 9 runs, with DG at the printed buses.
  - >-
    In scenario IV the DG is sized on whatever topology the first half of the run found. A short run may stop at one
    that is worse alone but suits these buses better, and so end below a long run.
choices:
  - An iteration is 20 improvisations, one for each harmony in the memory. GA and RGA get the same number of evaluations.
  - The first member of a population is the network as it is, where the paper draws all at random.
  - >-
    HS's bandwidth is 1% of the range for a DG size. A switch moves to its neighbour in the loop, which is our reading
    of the paper's bandwidth of 1.
  - >-
    A switch variable runs from 0 to 1 round its loop. A pick that would cut buses off moves to the nearest that does
    not, so no evaluation is spent on a network that is not radial.
  - DG sizes are continuous, where the paper has steps of unstated size, from 0 to 2 MW, at unity power factor.
  - The units stand at the printed buses, which do not follow from the stated rule.
  - In scenario IV each stage gets half of the budget.
  - GA and RGA are only outlined. Ours work on the same vector, with binary tournaments, one-point crossover and reset mutation.
  - There are no voltage or current limits, since the paper gives no values.
printed: published.csv
runs: 9
set: [siting=paper, dg.max_kw=2000, dg.power_factor=1]
methods:
  HSA: {algo: hs, evaluations: 420, set: [algo.hms=20, algo.hmcr=0.85, algo.par=0.3]}
  GA: {algo: ga, evaluations: 420, set: &genetic [algo.population=50, algo.crossover=0.8, algo.mutation=0.05]}
  RGA: {algo: rga, evaluations: 420, set: *genetic}

claims:
  - name: together
    title: Finding switches and DG together (scenario V) gives a lower loss than either alone, or one after the other
    case: {method: HSA}
    blocks:
      - {system: ieee33, load: 0.5}
      - {system: ieee33, load: 1.0}
      - {system: ieee33, load: 1.6}
      - {system: ieee69, load: 0.5}
      - {system: ieee69, load: 1.0}
      - {system: ieee69, load: 1.6}
    columns: [{scenario: V}, {scenario: II}, {scenario: III}, {scenario: IV}]
  - name: methods
    title: Harmony search finds lower losses than GA and RGA in every scenario
    blocks:
      - {system: ieee33, scenario: II}
      - {system: ieee33, scenario: III}
      - {system: ieee33, scenario: IV}
      - {system: ieee33, scenario: V}
      - {system: ieee69, scenario: II}
      - {system: ieee69, scenario: III}
      - {system: ieee69, scenario: IV}
      - {system: ieee69, scenario: V}
    columns: [{method: HSA}, {method: GA}, {method: RGA}]

tables:
  - &by_scenario
    name: I
    title: The 33-bus system, by scenario and load
    case: {system: ieee33, method: HSA}
    blocks: &scenarios [{scenario: I}, {scenario: II}, {scenario: III}, {scenario: IV}, {scenario: V}]
    columns: &loads [{load: 0.5}, {load: 1.0}, {load: 1.6}]
    items: [open, dg_kw, loss_kw, reduction, vmin_pu]
    notes: ["The paper prints sizes in MW, and switches in no fixed order."]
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
    notes: ["For HSA in scenario III, the printed switches are from the table by scenario and load."]
  - <<: *by_scenario
    name: IV
    title: The 69-bus system, by scenario and load
    case: {system: ieee69, method: HSA}
    notes:
      - Where the paper lists switch 72 twice, we recompute with 72 and 73.
      - The paper's text gives base losses of 55.61 and 655.23 kW at light and heavy load, unlike its table.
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
  - &structure
    name: "6_printed"
    kind: diagram
    title: Fig. 6, the 33-bus system in scenario V at nominal load
    case: {system: ieee33, method: HSA, scenario: V}
    source: printed
    printed_in: [I]
  - {<<: *structure, name: "6", source: paper}
  - {name: profiles_33, kind: profiles, title: "Fig. 7, voltage profiles of the 33-bus system", case: {system: ieee33, method: HSA}, blocks: *loads, columns: *scenarios}
  - {name: profiles_69, kind: profiles, title: Voltage profiles of the 69-bus system, case: {system: ieee69, method: HSA}, blocks: *loads, columns: *scenarios}
  - name: convergence
    kind: convergence
    title: Convergence on the 33-bus system in scenario V
    case: {system: ieee33, scenario: V}
    columns: [{method: HSA}, {method: GA}, {method: RGA}]
  - {name: diagram, kind: diagram, title: Our best solution of scenario V on the 69-bus system, case: {system: ieee69, method: HSA, scenario: V}}

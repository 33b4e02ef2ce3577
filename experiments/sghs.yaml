title: Reconfiguration with DG by self-adaptive global-best harmony search
text:
  - Our copy of this paper has no title, authors or year.
  - >-
    The paper's settings are a memory of 35, HMCRm 0.9, PARm 0.1, a learning period of 100 and 3,500 improvisations:
    3,535 evaluations, which every method and memory size gets. The default budget is 20,000. Each case has 10 runs,
    in scenario V with DG at buses 31, 32 and 33.
  - >-
    Our copy also lacks its equations, tables and figures. Only what its text states is shown as printed, and the shape
    of each table is our guess from the text. Table 1 is the network's data, which `reconfx convert ieee33 FOLDER` writes.
choices:
  - >-
    A remembered value moves by up to the bandwidth, and with probability PAR is then replaced by the best harmony's.
    The bandwidth falls linearly over the first half of the run.
  - After each learning period, HMCRm and PARm become the means of the values that put a harmony into the memory.
  - A generation is one improvisation. The memory sizes other than 35 are ours, and so are the 30 runs behind each claim.
  - The text gives no settings for HS. It has a memory of 20, HMCR 0.85, PAR 0.3, and a bandwidth of 1% of the range.
  - By its own rule HS moves a switch to its neighbour in the loop, and SGHS by up to the bandwidth.
  - Any switch of a loop may open, though one passage of the paper speaks only of each tie and its two neighbours.
  - The first member of a population is the network as it is, where the paper draws all at random.
  - >-
    A switch variable runs from 0 to 1 round its loop. A pick that would cut buses off moves to the nearest that does
    not, so no evaluation is spent on a network that is not radial.
  - DG sizes are continuous from 0 to 2 MW, at unity power factor. The units stand at the printed buses, which do not follow from the stated rule.
  - GA and RGA are only outlined. Ours work on the same vector, with binary tournaments, one-point crossover and reset mutation.
  - There are no voltage or current limits, since the paper gives no values.
printed: published.csv
runs: 10
set: [siting=paper]
methods:
  SGHS:
    algo: sghs
    evaluations: 3535
    set: [algo.hms=35, algo.hmcr_mean=0.9, algo.hmcr_sd=0.01, algo.par_mean=0.1, algo.par_sd=0.08, algo.learning_period=100]
  HS: {algo: hs, evaluations: 3535}
  GA: {algo: ga, evaluations: 3535}
  RGA: {algo: rga, evaluations: 3535}

claims:
  - name: hs
    title: SGHS finds a lower loss than plain harmony search
    case: &often {system: ieee33, scenario: V, set: [runs=30]}
    blocks:
      - {label: each by its own rule}
      - {label: both by a whole step, set: [algo.switch_move=step]}
      - {label: both by the bandwidth, set: [algo.switch_move=bandwidth]}
    columns: [{method: SGHS}, {method: HS}]
    notes:
      - >-
        HS moves a switch by a whole step, and SGHS by a shrinking bandwidth. That would be confounded with the
        self-adaptation, so the two are also compared under each rule alone. SGHS moves every value that it remembers,
        so under whole steps it keeps a switch only by copying the best harmony's.
  - {name: ga, title: SGHS finds a lower loss than GA and RGA, case: *often, columns: [{method: SGHS}, {method: GA}, {method: RGA}]}

tables:
  - name: "2"
    title: The base case at three loads
    case: {system: ieee33, scenario: I}
    columns: &loads [{load: 0.5}, {load: 1.0}, {load: 1.6}]
    items: [open, loss_kw, vmin_pu]
  - name: "3"
    title: The size of the harmony memory
    case: &joint {system: ieee33, scenario: V, method: SGHS}
    columns: &memories
      - {label: HMS 5, set: [algo.hms=5]}
      - {label: HMS 10, set: [algo.hms=10]}
      - {label: HMS 15, set: [algo.hms=15]}
      - {label: HMS 20, set: [algo.hms=20]}
      - {label: HMS 25, set: [algo.hms=25]}
      - {label: HMS 30, set: [algo.hms=30]}
      - {label: HMS 35, set: [algo.hms=35]}
      - {label: HMS 40, set: [algo.hms=40]}
      - {label: HMS 50, set: [algo.hms=50]}
    items: [loss_kw, std_loss_kw, cpu_s]
    notes: ["The paper chooses 35, beyond which it finds that the best loss stays the same."]
  - name: "4"
    title: The result of SGHS
    case: *joint
    columns: [{label: Before, scenario: I}, {label: After}]
    items: [open, dg_kw, dg_total_kw, loss_kw, reduction, vmin_pu]
    printed_in: ["2", "4"]
    notes: ["The text names the switches and the buses 31, 32 and 33, but no sizes and no loss."]
  - name: "5"
    title: Ten runs at each size of the memory
    case: *joint
    columns: *memories
    items: [loss_kw, mean_loss_kw, std_loss_kw, worst_loss_kw]
  - name: "6"
    title: SGHS against HS, GA and RGA
    case: *joint
    columns: &methods [{method: SGHS}, {method: HS}, {method: GA}, {method: RGA}]
    items: [open, dg_kw, loss_kw, mean_loss_kw, std_loss_kw, reduction, vmin_pu]
    printed_in: ["4", "6"]

figures:
  - {name: system, kind: diagram, title: "Fig. 4, the 33-bus system", case: {scenario: I}}
  - {name: voltages_before, kind: profiles, title: "Fig. 5, the voltages of the base case", case: {scenario: I}, columns: *loads}
  - {name: learning, kind: series, title: "Figs. 6 and 7, HMCRm and PARm as they are learned, in each run", case: *joint, items: [hmcr_mean, par_mean]}
  - {name: diagram, kind: diagram, source: paper, title: "Fig. 8, the network after SGHS", case: *joint}
  - name: voltages_after
    kind: profiles
    source: paper
    title: Fig. 9, the voltages after SGHS
    case: *joint
    columns: [{label: Before, scenario: I}, {label: After}]
  - {name: memories, kind: losses, title: "Losses by the size of the memory", case: *joint, columns: *memories}
  - {name: convergence, kind: convergence, source: paper, title: Convergence, case: *joint, columns: *methods}

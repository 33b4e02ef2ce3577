title: Reconfiguration with DG by self-adaptive global-best harmony search
text:
  - >-
    The paper's settings are a memory of 35, HMCRm 0.9, PARm 0.1, a learning period of 100 and 3,500 improvisations:
    3,535 evaluations, which every method and memory size gets. The default budget is 20,000. Each case has 10 runs,
    in scenario V with DG at buses 31, 32 and 33.
  - The copy of the paper that we have lacks its tables, so only the figures that its text states are shown as printed.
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

tables:
  - name: "2"
    title: The base case at three loads
    case: {system: ieee33, scenario: I}
    columns: [{load: 0.5}, {load: 1.0}, {load: 1.6}]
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
    items: [loss_kw, mean_loss_kw, std_loss_kw, worst_loss_kw]
    notes: [The paper chooses 35. The other sizes are our choice.]
  - name: "6"
    title: SGHS against HS, GA and RGA
    case: *joint
    columns: &methods [{method: SGHS}, {method: HS}, {method: GA}, {method: RGA}]
    items: [open, dg_kw, loss_kw, mean_loss_kw, std_loss_kw, reduction, vmin_pu]
    printed_in: ["4", "6"]

figures:
  - {name: learning, kind: series, title: "HMCRm and PARm as they are learned, in each run", case: *joint, items: [hmcr_mean, par_mean]}
  - {name: memories, kind: losses, title: "Losses by the size of the memory, at the paper's settings", case: *joint, columns: *memories}
  - {name: convergence, kind: convergence, title: Convergence, case: *joint, columns: *methods}
  - {name: diagram, kind: diagram, title: Our best solution, case: *joint}

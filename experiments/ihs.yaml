title: Reconfiguration by improved harmony search
text:
  - Our copy of this paper has no title, authors or year.
  - >-
    The paper's settings are a memory of 10, HMCR 0.85, PAR from 0.4 to 0.99, a bandwidth from 1 to 0.0001, and 20
    improvisations in each of 50 iterations: 1,010 evaluations, on the constant-matrix power flow. MBHS, which is
    plain harmony search, and GA get the same number. The default budget is 20,000. Each case has 30 runs.
choices:
  - >-
    The parameter table gives 20 improvisations and 50 iterations, which we multiply. The text also mentions 250
    iterations, for its timings. The paper gives no number of runs.
  - The printed exponent would make the bandwidth grow, so its sign is reversed. The bandwidth is a share of the loop.
  - The paper gives no settings for MBHS or GA. MBHS gets the same memory and HMCR, a PAR of 0.3, and a bandwidth of 1% of the range.
  - By its own rule MBHS moves a switch to its neighbour in the loop, and IMBHS by up to the bandwidth.
  - GA has a population of 50, with binary tournaments, one-point crossover (0.8) and reset mutation (0.05).
  - The first member of a population is the network as it is, where the paper draws all at random.
  - >-
    A switch variable runs from 0 to 1 round its loop. A pick that would cut buses off moves to the nearest that does
    not, so no evaluation is spent on a network that is not radial.
  - There are no voltage or current limits, since the paper gives no values.
printed: published.csv
runs: 30
set: [powerflow=constant_matrix]
methods:
  GA: {algo: ga, evaluations: 1010}
  ITS: {}
  ACA: {}
  MBHS: {algo: hs, evaluations: 1010, set: [algo.hms=10, algo.hmcr=0.85]}
  IMBHS:
    algo: ihs
    evaluations: 1010
    set: [algo.hms=10, algo.hmcr=0.85, algo.par_min=0.4, algo.par_max=0.99, algo.bandwidth_max=1, algo.bandwidth_min=0.0001]

claims:
  - name: loss
    title: Improved harmony search (IMBHS) finds a lower loss than plain harmony search (MBHS)
    blocks: &rules
      - {label: each by its own rule}
      - {label: both by a whole step, set: [algo.switch_move=step]}
      - {label: both by the bandwidth, set: [algo.switch_move=bandwidth]}
    columns: [{method: IMBHS}, {method: MBHS}]
    notes:
      - >-
        MBHS moves a switch by a whole step, and IMBHS by a shrinking bandwidth. That would be confounded with the
        schedules, so the two are also compared under each rule alone.
  - name: speed
    kind: fewer_evaluations
    title: IMBHS reaches the best configuration in fewer evaluations than MBHS
    blocks: *rules
    columns: [{method: IMBHS}, {method: MBHS}]
  - {name: ga, title: IMBHS finds a lower loss than GA, columns: [{method: IMBHS}, {method: GA}]}

tables:
  - name: I
    kind: loops
    title: The branches of the loop that each tie closes
    case: {scenario: I}
    printed_loops:
      33: [2, 3, 4, 5, 6, 7, 18, 19, 20]
      34: [9, 10, 11, 12, 13, 14]
      35: [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 18, 19, 20, 21]
      36: [6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 25, 26, 27, 28, 29, 30, 31, 32]
      37: [3, 4, 5, 22, 23, 24, 25, 26, 27, 28]
  - name: III
    title: The 33-bus system, by method
    case: {system: ieee33, scenario: II}
    columns: [{label: Initial, scenario: I}, {method: GA}, {method: ITS}, {method: ACA}, {method: MBHS}, {method: IMBHS}]
    items: [open, loss_kw, mean_loss_kw, reduction, vmin_pu, cpu_s]
    notes:
      - reconfx has no tabu search (ITS) or ant colony (ACA), so these are shown as printed and audited.
      - The printed CPU times are from the authors' machine.
      - The paper's text has a base loss of 202.771 kW, and for IMBHS 31.148% and 0.95 pu, unlike its table.

figures:
  - {name: schedules, kind: series, title: "Fig. 1, the PAR and bandwidth schedules", case: {method: IMBHS}, items: [par, bandwidth]}
  - {name: system, kind: diagram, title: "Fig. 2, the 33-bus system and its ties", case: {scenario: I}}
  - {name: convergence, source: paper, kind: convergence, title: Convergence, columns: [{method: GA}, {method: MBHS}, {method: IMBHS}]}
  - {name: profiles, kind: profiles, title: The voltage profile, columns: [{label: Before, scenario: I}, {label: After, method: IMBHS}]}

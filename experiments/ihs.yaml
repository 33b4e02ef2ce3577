title: Reconfiguration by improved harmony search
text:
  - >-
    The paper's settings are a memory of 10, HMCR 0.85, PAR from 0.4 to 0.99, a bandwidth from 1 to 0.0001, and 20
    improvisations in each of 50 iterations: 1,010 evaluations, on the constant-matrix power flow. MBHS, which is
    plain harmony search, and GA get the same number. The default budget is 20,000. Each case has 10 runs.
printed: published.csv
runs: 10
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

tables:
  - name: III
    title: The 33-bus system, by method
    case: {system: ieee33, scenario: II}
    columns: [{label: Initial, scenario: I}, {method: GA}, {method: ITS}, {method: ACA}, {method: MBHS}, {method: IMBHS}]
    items: [open, loss_kw, mean_loss_kw, reduction, vmin_pu, cpu_s]
    notes:
      - reconfx has no tabu search (ITS) or ant colony (ACA), so these are shown as printed and audited.
      - The printed CPU times are from the authors' machine.

figures:
  - {name: schedules, kind: series, title: The PAR and bandwidth schedules, case: {method: IMBHS}, items: [par, bandwidth]}
  - {name: convergence, kind: convergence, title: Convergence, columns: [{method: GA}, {method: MBHS}, {method: IMBHS}]}
  - {name: profiles, kind: profiles, title: The voltage profile, columns: [{label: Before, scenario: I}, {label: After, method: IMBHS}]}

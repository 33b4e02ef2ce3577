title: The tie-switch heuristic (Hussain and Roy)
text:
  - Our copy of this paper has no year.
  - >-
    The method is followed as written, with a threshold of 0.01 pu, each tie used once, and the BIBC/BCBV power flow.
    It has no randomness and no budget, so there is one run.
choices:
  - The data set is ieee33_kashem, which gives the printed base loss and the first voltage differences.
  - The first move from each tie is always made. The walk goes on while the loss falls, and passes a bus with no load.
  - The method is followed as its steps are written, also where the paper's own tables take another path.
  - There are no voltage or current limits, since the paper gives no values.
printed: [published.csv, tie_heuristic_savings.csv]
runs: 1
set: [powerflow=bibc]
methods:
  heuristic: {algo: heuristic, set: [algo.epsilon_pu=0.01]}
  optimum: {algo: exhaustive, set: [powerflow=distflow]}
  Srinivasa: {}
  Goswami: {}
  Gomes: {}
  McDermott: {}
  Chun Wang: {}
  Kashem: {}

claims:
  - name: optimum
    kind: no_higher_loss
    title: The heuristic finds the optimum, which no earlier method beats
    case: {system: ieee33_kashem, scenario: II}
    columns: [{label: Proposed, method: heuristic}, {label: Enumeration, method: optimum}]
    notes: ["Enumeration opens 7 9 14 32 37, the set that Table VII gives for four of the earlier methods."]

tables:
  - name: I-V
    kind: steps
    title: Tables I to V
    case: &case {system: ieee33_kashem, scenario: II, method: heuristic}
    printed_steps: # `open` is the state before the step, as the paper's final set implies it
      - open: [33, 34, 35, 36, 37]
        differences_pu: {33: 0.0599, 34: 0.0181, 35: 0.0739, 36: 0.0126, 37: "0.0440"}
        closed: 35
        losses_kw: {11: 210.09, 10: 210.42}
      - open: [11, 33, 34, 36, 37]
        differences_pu: {33: 0.030063, 34: 0.014622, 36: 0.034809, 37: 0.036101}
        closed: 37
        losses_kw: {28: 145.87, 27: 142.87, 26: 150.27}
      - open: [11, 27, 33, 34, 36]
        differences_pu: {33: 0.014788, 34: 0.00067669, 36: 0.033379}
        closed: 36
        losses_kw: {32: 141.24, 31: 141.05, 30: 139.7}
      - open: [11, 27, 32, 33, 34]
        differences_pu: {33: 0.013104, 34: 0.0051499}
        closed: 33
        losses_kw: {7: 136.03, 6: 137.39}
    notes: ["'Recomputed' follows the paper's own path, and 'ours' the method as written. They part in the first step."]
  - name: VI
    title: The result
    case: *case
    columns: [{label: Before, scenario: I}, {label: After}]
    items: [open, loss_kw, reduction, vmin_pu, evaluations, cpu_s]
    notes:
      - Our count of power flows includes the base case and every trial. The printed CPU time is from the authors' machine.
      - The paper also prints the reduction as 89.41 kW.
  - name: VII
    title: The heuristic and earlier methods
    case: *case
    columns:
      - {label: Proposed}
      - {method: Srinivasa}
      - {method: Goswami}
      - {method: Gomes}
      - {method: McDermott}
      - {method: Chun Wang}
      - {method: Kashem}
    items: [open, loss_kw, reduction, cpu_s]
    notes:
      - The table prints savings but no losses. It gives one set of switches three different savings.
      - Where it prints 711, we recompute with 7 and 11. The earlier methods are only shown as printed and recomputed.

figures:
  - {name: "3", kind: diagram, title: "Fig. 3, the initial configuration", case: {system: ieee33_kashem, scenario: I}}
  - {name: "4_printed", kind: diagram, source: printed, printed_in: [VI], title: "Fig. 4, the final configuration", case: *case}
  - {name: diagram, kind: diagram, title: "Fig. 4, where the method ends as written", case: *case}
  - &profiles
    name: profiles
    kind: profiles
    title: Fig. 5, the voltage profile
    case: *case
    columns: [{label: Before, scenario: I}, {label: After}]
  - {<<: *profiles, name: profiles_printed, source: printed, printed_in: [VI]}

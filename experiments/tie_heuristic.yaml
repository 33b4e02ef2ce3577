title: The tie-switch heuristic (Hussain and Roy)
text:
  - >-
    The method is followed as written, with a threshold of 0.01 pu, each tie used once, and the BIBC/BCBV power flow.
    It has no randomness and no budget, so there is one run.
printed: published.csv
runs: 1
set: [powerflow=bibc]
methods:
  heuristic: {algo: heuristic, set: [algo.epsilon_pu=0.01]}

tables:
  - name: I-V
    kind: steps
    title: Tables I to V
    case: &case {system: ieee33_kashem, scenario: II, method: heuristic}
    printed_steps: # `open` is the state before the step, as the paper's final set implies it
      - open: [33, 34, 35, 36, 37]
        differences_pu: {33: 0.0599, 34: 0.0181, 35: 0.0739, 36: 0.0126, 37: 0.0440}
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
    items: [open, loss_kw, reduction, vmin_pu, evaluations]
    notes: [The paper counts 8 power flows. Our count includes the base case and every trial.]

figures:
  - {name: profiles, kind: profiles, title: The voltage profile, case: *case, columns: [{label: Before, scenario: I}, {label: After}]}
  - {name: diagram, kind: diagram, title: Where the method ends, case: *case}

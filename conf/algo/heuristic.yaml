name: heuristic
epsilon_pu: 0.01

name: constant_matrix

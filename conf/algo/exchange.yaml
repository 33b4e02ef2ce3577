name: exchange
patience: 80

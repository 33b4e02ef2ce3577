name: exhaustive
keep: 5
max_configurations: 100000000
threads: null

name: file
path: null
base_kv: null # for a single table
sources: null # for a single table whose source buses are not evident
encoding: null
decimal: null # point or comma

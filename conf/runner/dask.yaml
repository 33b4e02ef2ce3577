name: dask
address: null # of a scheduler; without one, a cluster is started on this machine

"""dask workers: starting them here, feeding them, and keeping enough of them on a cluster."""

"""Running any job in batches that survive kills. The only user of dask; it knows no credit."""

"""Many scenarios in one result: the plan, its batches, the dask run and resumable storage."""

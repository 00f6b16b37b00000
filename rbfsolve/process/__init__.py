"""The law of log-assets, as plain numbers: what both numerical methods start from."""

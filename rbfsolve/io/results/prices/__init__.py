"""The prices of traded instruments among results: they run over instruments, not horizons."""

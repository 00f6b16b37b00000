"""Time and true error of each contender, as ratios in one run: `make bench`."""

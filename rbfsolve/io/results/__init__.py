"""The labelled result, and the files that hold it."""

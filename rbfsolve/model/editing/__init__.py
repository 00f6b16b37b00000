"""Reading and changing a scenario by paths."""

"""Many scenarios in one result: which there are, what a batch computes, and its labels."""

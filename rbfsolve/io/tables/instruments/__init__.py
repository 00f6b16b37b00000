"""Tables of traded CDS and bonds."""

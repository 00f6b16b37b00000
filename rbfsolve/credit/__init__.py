"""Default rules, claims on the firm, and the quantities made from them, for every method."""

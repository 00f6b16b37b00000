"""The ways to discount factors: from the quotes of a table, or from a QuantLib curve."""

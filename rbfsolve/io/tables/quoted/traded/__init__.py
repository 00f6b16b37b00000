"""What a table of quotes says of traded contracts: their day, their columns and their terms."""

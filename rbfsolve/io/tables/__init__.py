"""The tables that people bring, and what their columns mean."""

"""The tables that people bring: cells, units, dates, and one vocabulary. It knows no job."""

"""Traded bonds and CDS. The only user of QuantLib, so import it only when a date is given."""

"""Nodes that crowd towards an absorbing barrier, for first passage."""

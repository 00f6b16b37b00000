"""Datasets in, matplotlib figures out. Nothing here uses pyplot or changes global settings."""

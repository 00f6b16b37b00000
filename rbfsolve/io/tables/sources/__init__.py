"""Delimited text, workbooks and DataFrames, each as rows of cells."""

"""Results as a workbook that a colleague can open."""

"""A book's risk as text, a page or a workbook."""

"""Where a table has its heading, and what each column and row holds."""

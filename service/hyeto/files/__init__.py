"""Reading the files that agencies and loggers write.

`intake` is the way in. `formats` turns a file into tables of text, and `tabular` takes each through `structure`,
`times`, `rain` and `intervals` to batches for the store. `layouts` declares what each agency's files leave unsaid.
"""

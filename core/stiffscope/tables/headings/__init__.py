"""What headings, cells and file names say.

`vocabulary` holds the words, for sweeps and measurements alike, and `heading_parts` cuts a heading
up. `units` and `timestamps` read quantities, `stated_units` compares what tables state, and
`file_names` finds parameters there.
"""

"""From users' tables to the `measurements` of one model.

`collecting` does that. `column_roles` decides what each column is, by `matching` names, with help
from `time_column`, `deviation_columns`, `subject_columns` and `dose_records`. Experiments come from
`known_values`, and from the `conditions` in headings.
"""

"""Problems made from a model text.

`library` opens built-ins and files, `importing` translates SBML and XPP, and `parser` makes the
`equation_system`. `wording` writes the text again with other settings, and `rewriting` changes
statements. `knobs` lists what can be set.
"""

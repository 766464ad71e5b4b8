"""The curves of a page to give away: where they are computed, and how they are kept small."""

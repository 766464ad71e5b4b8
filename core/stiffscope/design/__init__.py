"""The paper's method: the sequential design, studies of it, and the published figures."""

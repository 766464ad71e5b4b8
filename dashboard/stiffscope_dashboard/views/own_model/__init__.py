"""The three ways to bring a model: equations, simulator data, a saved surrogate."""

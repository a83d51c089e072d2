"""The engine: the data, the pass over it, the three phases and the starts."""

"""The algorithm: mixtures, the pass over the rows, the three phases, starts and search."""

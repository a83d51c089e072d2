"""The input layer: tables, levels, missing cells, weights, chunks and the sample."""

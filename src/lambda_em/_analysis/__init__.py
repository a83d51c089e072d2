"""Computations on a run that take the engine, for views that must not know it.

They take runs, and give back runs, mixtures and numbers.
"""

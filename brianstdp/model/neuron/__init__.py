"""Neurons: their equations, the built-in ones, and measured response tables."""

"""The paper's experiment: a network that stores pairs of patterns, and forgets them.

It is one user of the general packages, and has the same parts as they do. They know nothing of it.
"""

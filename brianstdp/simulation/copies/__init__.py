"""Copies of a script's own objects, with their equations, code, constants and present state.

`groups` copies neurons and `synapses` synapses, with the help of `text`. `stand_ins` makes the
neurons that replay spikes, and `ensembles` puts these together.
"""

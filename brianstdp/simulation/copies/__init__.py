"""Copies of a script's own objects, with their equations, code, constants and present state.

`groups` copies neurons and `synapses` synapses, and `blocks` our own kinds of both. They take over
constants and values by `state`, linked variables by `links`, and what runs when by `schedule`.
`stand_ins` makes the neurons that replay spikes, and `ensembles` puts all these together.
"""

"""Plans the copies on which a network without a formula is measured, and changes nothing of it.

`parts` sorts the script's objects, and `code` lists what they compute. `weights` finds the weights
that learn, and `times` how long the other variables need to settle. `picks` chooses the neurons and
synapses to copy, and `plan` puts it together, with the `Layout` that the theory reads.
"""

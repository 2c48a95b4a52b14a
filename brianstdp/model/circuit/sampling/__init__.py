"""Plans the copies on which a network without a formula is measured, and changes nothing of it.

`parts` sorts the script's objects, `code` lists what they compute, and `replay` what synapses need
of their sources. `weights` finds the weights that learn, `times` how long the other variables need
to settle, and `drive` the periods of the input. `picks` chooses the neurons and synapses to copy,
and `plan` puts it together, with the `Layout` that the theory reads.
"""

"""The memory of a sample of neurons whose weights follow the Langevin equation.

The equations are in docs/theory-network.md, "Langevin theory". Each module builds on those above:

- `ring`: a renewal neuron for which the means of a rule's traces obey linear equations.
- `tallies`: from these, the mean and the noise of the sums through which a rule changes a weight.
- `lookup`: the true neuron's response, and a grid that tabulates any function of its input.
- `recurrent`: the network's activity at one moment.
- `motion`: the drift and the noises of each weight at that moment.
- `learning`: one episode.
- `sample`: one episode after another, until the weights are stationary.
- `ageing`: the recall of stored pairs, with standard errors.
- `run`: further episodes, until the memory is known well enough.
"""

"""The paper's network: its rates, an episode of learning, and its memory.

The modules follow the headings of docs/theory-network.md:

- Working point: `rates` puts the model's circuit to the rate solver of `theory.circuit`, and
  `steady` reports the result.
- One episode: `populations` states the equations, and `collocation` integrates them over
  `segments`. `stationary` adds homeostasis, and `episode` reports the result.
- Memory: `traces` says how a pair fades, `recall` what that does to the accuracy, and `forgetting`
  joins the two. `refined` and `langevin` are the two other theories of the same quantities, and
  `fading` chooses between the first two.
- The checks: `coverage` refuses a model, and `validity` warns of one, with the estimates of
  `fluctuations`. `memory_checks` applies these to the memory.

`capacity`, `speed` and `without_homeostasis` answer the design questions of docs/theory.md.

Axes have the same names throughout. On ``target`` and ``cue``, index 1 marks the neurons of the
pair and 0 the others. ``population`` runs over non-target, target and inhibitory neurons.
"""

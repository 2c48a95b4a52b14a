"""The theory of a network whose neurons or rules have no formula, from measurements on copies.

A `burst` is a short run of uncoupled copies with held weights. It gives their `rates`, and the
drift and diffusion of the weights, their `motion`. Linear response closes the `loops` that were
cut, and `pairs` says what that does to the drift. All this is one `state`. Between two bursts the
weights `leap` by a Langevin equation; `course` strings the leaps together, and `doubts` checks the
assumptions. docs/theory-circuit.md has the equations.
"""

"""One synapse: the drift and diffusion of its weight, and what follows from them."""

"""The memory of a sample of neurons whose weights follow the Langevin equation."""

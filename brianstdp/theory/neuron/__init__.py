"""One neuron under white noise: its rate, irregularity and linear response."""

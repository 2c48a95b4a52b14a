"""Pictures of the memory, of sweeps and of the network's spikes."""

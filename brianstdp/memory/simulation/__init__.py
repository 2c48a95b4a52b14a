"""The paper's network and protocol, built from the blocks."""

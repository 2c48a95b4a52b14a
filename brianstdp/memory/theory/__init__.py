"""The paper's network: its rates, an episode of learning, and its memory."""

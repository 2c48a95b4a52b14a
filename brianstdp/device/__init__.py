"""The Brian2 device."""

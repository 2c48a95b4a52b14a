"""Brian2 objects that go into any script."""

"""Follows a rule's text through prescribed spikes, in continuous time."""

"""What users call to simulate: from the arguments, through the workers, to a dataset."""

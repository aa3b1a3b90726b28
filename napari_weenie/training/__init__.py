"""From scans to a model. Start at `trainer.train`."""

"""What a model is, and how it is applied. Start at `inference.Synthesis`."""

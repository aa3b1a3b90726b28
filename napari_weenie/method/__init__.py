"""WEENIE itself: settings, training, the model and synthesis."""

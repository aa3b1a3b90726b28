"""The model file, its schema, and the library of known models."""

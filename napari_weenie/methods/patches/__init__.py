"""A user's own model: networks, or the paper's linear mapping, on patches and sparse codes."""

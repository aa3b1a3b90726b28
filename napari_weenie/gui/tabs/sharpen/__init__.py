"""The Sharpen tab."""

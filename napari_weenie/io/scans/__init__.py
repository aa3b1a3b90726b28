"""Reading and writing scans, with one module for each format."""

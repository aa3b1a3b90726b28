"""DICOM series, read by position and written as derived images."""

"""The paper's Eq. 2 to 12."""

"""The paper's Eq. 1 to 12. `patches` stores and applies what they learn."""

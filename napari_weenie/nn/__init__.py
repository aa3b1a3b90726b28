"""Networks, their optimiser and losses, and patches. Nothing here knows of MRI."""

"""What only the models of earlier formats need."""

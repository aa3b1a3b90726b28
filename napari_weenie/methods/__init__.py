"""One folder for each way of making a result. `base` has the interface that they share."""

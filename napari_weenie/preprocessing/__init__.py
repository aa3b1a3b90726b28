"""One pass over each scan, whose findings all later steps reuse."""

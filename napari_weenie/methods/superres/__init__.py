"""Super-resolution, in-plane and across slices: `sharpen` and the *-sharpen models."""

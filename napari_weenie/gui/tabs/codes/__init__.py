"""The Codes tab shows the sparse coding of the slice on screen."""

"""The Cohort tab shows the gaps of a study, and fills them."""

"""A cohort's report: the table with its verdicts, the page, and its pictures."""

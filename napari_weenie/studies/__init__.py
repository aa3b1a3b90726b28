"""What each scan of a study is, whose it is, and which scans a job uses."""

"""The parts of the dock. They show the session, and pass the user's choices to it."""

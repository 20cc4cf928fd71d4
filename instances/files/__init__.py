"""Reading a user's files, and writing files so that they appear whole."""

"""Runs on Ray: the connection, the actors, and who gets which run."""

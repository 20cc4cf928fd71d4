"""SDPLIB by name."""

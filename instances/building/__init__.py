"""The parts from which readers and generators build an SDP, and the checks on them."""

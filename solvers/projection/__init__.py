"""The other half of a step: the projection of Z onto the cone."""

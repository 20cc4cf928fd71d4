"""The eigenpairs of one block from scratch, and only those that the projection needs."""

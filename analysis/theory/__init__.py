"""The paper's theory, computed: the linearisation at a limit, and the projection's error bound."""

"""The sweep behind the paper's figures."""

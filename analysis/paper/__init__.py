"""The figures, Table 1 and claims of Kang, Jiang and Yang (arXiv 2503.20142), from stored runs."""

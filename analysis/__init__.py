"""What runs mean: the results format, rates, the linearisation, failures and figures."""

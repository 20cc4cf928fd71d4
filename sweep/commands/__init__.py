"""One module for each command. They import the libraries only when they are called."""

"""Other people's optimizers as agents. Each library is imported only when it is used."""

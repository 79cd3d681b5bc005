"""What simulations settle on: equilibria and cycles that no branch leads to, tori and chaos."""

"""One module per exact method, and the choice among them."""

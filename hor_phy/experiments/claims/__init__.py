"""The paper's claims, and what the model makes of them."""

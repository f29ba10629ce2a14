"""Synapse's side of the link between a store's person and an account."""

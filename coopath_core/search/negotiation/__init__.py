"""Negotiated congestion: robots may conflict at a price, which rises until none of them does."""

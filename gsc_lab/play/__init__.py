"""The routine that plays a user's own sequences of gates."""

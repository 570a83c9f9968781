"""What a card would play, worked out with no instrument."""

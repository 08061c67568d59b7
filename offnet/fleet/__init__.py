"""From a roster to each radio's card, and from a card to a radio that is on its network."""

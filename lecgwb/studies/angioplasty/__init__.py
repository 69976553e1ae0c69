"""What a balloon inflation does to the body surface map (MacLeod 1990, sections 3.2, 4.2 and 4.3)."""

"""From what passed over a wire to what a screen can show."""

"""Tables, figures and sentences from a store. Nothing here knows any experiment by name."""

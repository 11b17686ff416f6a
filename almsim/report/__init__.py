"""Shows any table or figure that it is handed. It knows no experiment by name."""

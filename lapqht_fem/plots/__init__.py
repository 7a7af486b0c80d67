"""Pictures. Figures are made without pyplot, so they need no display."""

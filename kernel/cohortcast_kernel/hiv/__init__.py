"""HIV and AIDS inside a yearly projection by single age."""

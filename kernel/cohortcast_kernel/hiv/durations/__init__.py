"""The infected by years since infection: the AIDS Impact Model of about 2005."""

"""An HIV epidemic beside a projection."""

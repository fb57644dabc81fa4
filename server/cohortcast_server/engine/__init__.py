"""The one path of a request, embedded or remote."""

"""The contract between client and server: messages, Arrow schemas and their framing."""

__version__ = "1.1.0"

"""The service: two doors, gRPC and HTTP, and the admission, tokens and log that they share."""

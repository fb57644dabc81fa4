"""Turns a request into result batches, and serves that over gRPC."""

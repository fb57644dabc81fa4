"""Messages and stubs generated from projection.proto by `make stubs`."""

"""Getting a request to a server, and its answer back."""

from cohortcast.transport.async_remote import AsyncRemote
from cohortcast.transport.messages import Event, ServiceError, Upload
from cohortcast.transport.remote import Cancellation, Remote
from cohortcast_proto.framing import Batch

__all__ = ["AsyncRemote", "Batch", "Cancellation", "Event", "Remote", "ServiceError", "Upload"]

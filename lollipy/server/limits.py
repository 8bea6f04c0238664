"""The service's limits. Past one it refuses at once. docs/reference/service.md lists them."""

BODY_BYTES = 64 << 20
SMALL_BODY_BYTES = 4 << 20  # of a body that is not events
HEAD_BYTES = 1 << 17
WAITING_BYTES = 256 << 20  # of all the bodies that are arriving or waiting for the engine
WAITING_JOBS = 1024
KEY_CHARACTERS = 255

CONNECTIONS = 4096
SUBSCRIBERS = 1000
WATCHED_VERTICES = 1000  # by one subscriber
WAITING_READS = 1000
LARGE_READS = 64

USUAL_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 5.0, 60.0
BODY_SECONDS = 60.0
IDLE_SECONDS = 60.0  # between requests
STALL_SECONDS = 30.0  # for which a client may leave its answer unread
BUSY_SECONDS = 60.0  # for which the engine may take no request, and still count as ready
HEARTBEAT_SECONDS = 5.0

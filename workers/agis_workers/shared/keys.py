"""The layout of our data in Redis. docs/redis.md describes each key."""

FORMAT_VERSION = 1  # of jobs
FEED_FORMAT = 1  # of payments, watches and alerts

FORMAT = "agis:format"
JOB = "agis:job:"
IDEMPOTENCY = "agis:idempotency:"
LIVE = "agis:live"
ENDED = "agis:ended"
INBOX = "agis:inbox"
RESULTS = "agis:results"
NAMED = "agis:named"
LEADER = "agis:leader"
WORKERS = "agis:workers"
WORKER_LEASES = "agis:worker-leases"
TASKS = "agis:tasks:"
REFUSALS = "agis:refusals"
FEEDS = "agis:feeds"
FEED = "agis:feed:"
PAYMENTS = "agis:payments:"
PENDING = "agis:pending:"
EARLY = "agis:early:"
MATCHED = "agis:matched"
INCOMING = "agis:incoming:"
REJECTED = "agis:rejected"
RECEIPT = "agis:receipt:"
RECEIPTS = "agis:receipts"
RECEIPT_BYTES = "agis:receipt-bytes"
WATCHES = "agis:watches"
ALERTS = "agis:alerts"
ALERT_COUNTS = "agis:alert-counts"
STANDING = "agis:standing"
STANDING_RUNS = "agis:standing-runs"
INGESTER = "agis:ingester"
TROUBLES = "agis:troubles"
STREAM_SIZE = "agis:stream-size"
DROPPED = "agis:dropped"
UPDATES = "agis:updates"  # a channel, not a key
ALERTS_SUBJECT = "alerts"  # of the update that wakes the readers of alerts

CONSTANTS = {name: value for name, value in globals().items() if name.isupper()}
# Those that end in : are prefixes.
EVERY_KEY = [key for key in CONSTANTS.values() if str(key).startswith("agis:") and key != UPDATES]

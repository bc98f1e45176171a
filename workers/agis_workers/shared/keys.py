"""The keys of our data in Redis. Each script in lua/ is headed by the layout of those it uses."""

FORMAT_VERSION = 1  # of jobs
FEED_FORMAT = 1  # of payments, watches and alerts
CORRECTION_FORMAT = 2  # of a feed's entries that have a `kind`, which older readers must refuse

FORMAT = "agis:format"  # string: FORMAT_VERSION; a service refuses a newer one
JOB = "agis:job:"  # hash: its view, and until it ends its spec, progress and cancel
IDEMPOTENCY = "agis:idempotency:"  # string: a request's digest and its job's id
LIVE = "agis:live"  # sorted set: job ids, by the time of acceptance
ENDED = "agis:ended"  # sorted set: job ids, by the time of ending
INBOX = "agis:inbox"  # stream: new and cancelled jobs, and workers' partials in msgpack
RESULTS = "agis:results"  # stream: ended jobs
NAMED = "agis:named"  # hash: each named query's latest answer
LEADER = "agis:leader"  # string: the leading aggregator's lease
WORKERS = "agis:workers"  # hash: each worker's last heartbeat
WORKER_LEASES = "agis:worker-leases"  # sorted set: when each one's lease ends
TASKS = "agis:tasks:"  # list: one worker's Celery queue
REFUSALS = "agis:refusals"  # hash: the APIs' counts of 429 and 503, until the leader takes them
CHECKS = "agis:checks"  # hash: the APIs' counts of checks
FEEDS = "agis:feeds"  # sorted set: the graphs that have feeds
FEED = "agis:feed:"  # hash: a feed's counters, and the watches that its pending items need
PAYMENTS = "agis:payments:"  # stream: a graph's unfolded payments, in Arrow or msgpack
PENDING = "agis:pending:"  # stream: requests that wait for alerts or a fresh count
EARLY = "agis:early:"  # hash: outcomes that wait for earlier ones
MATCHED = "agis:matched"  # stream: for the ingester, the last tasks that ended
INCOMING = "agis:incoming:"  # stream: a graph's payments from other systems
REJECTED = "agis:rejected"  # stream: payments that were set aside
RECEIPT = "agis:receipt:"  # hash: a request's digest, numbers and alerts, for its retries
RECEIPTS = "agis:receipts"  # sorted set: those by age
RECEIPT_BYTES = "agis:receipt-bytes"  # hash: the sizes of the large ones
WATCHES = "agis:watches"  # hash: each watch
ALERTS = "agis:alerts"  # stream: the watches' alerts
ALERT_COUNTS = "agis:alert-counts"  # hash: each watch's counts of alerts
COOLDOWNS = "agis:cooldowns:"  # hash: when each of a graph's groups may alert again
COOLDOWN_AGES = "agis:cooldown-ages:"  # sorted set: those groups, by their last alerts
STANDING = "agis:standing"  # hash: each standing count
STANDING_RUNS = "agis:standing-runs"  # hash: each one's last run
MERGES = "agis:merges"  # hash: by version that a job waits for, its graph; empty if that failed
INGESTER = "agis:ingester"  # string: the leading ingester's lease
TROUBLES = "agis:troubles"  # hash: by the ingester's duty, what fails for which graphs
CONNECTOR = "agis:connector"  # string: the leading connector's lease
CONNECTORS = "agis:connectors"  # string: its report on its sources and sinks
SOURCE = "agis:source:"  # hash: a source's counters
OFFSETS = "agis:offsets"  # hash: how far each topic is read
SINK = "agis:sink:"  # hash: a sink's cursor in the alerts, and its counters
FAILED = "agis:failed:"  # stream: the alerts that a sink has given up on
CHANGES = "agis:changes"  # stream: who changed what
STREAM_SIZE = "agis:stream-size"  # string: the bytes that a stream may take
DROPPED = "agis:dropped"  # hash: counts of the entries that were dropped for room
RESTORING = "agis:restoring"  # string: the backup that is being restored, until that is done
COPY = "agis:copy:"  # stream: what an erasure has copied of another
UPDATES = "agis:updates"  # a channel, not a key
ALERTS_SUBJECT = "alerts"  # of the update that wakes the readers of alerts

CONSTANTS = {name: value for name, value in globals().items() if name.isupper()}
# Those that end in : are prefixes.
EVERY_KEY = [key for key in CONSTANTS.values() if str(key).startswith("agis:") and key != UPDATES]

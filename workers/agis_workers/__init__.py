"""The Celery app, its tasks and the wire messages."""

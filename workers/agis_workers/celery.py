"""The app that `celery -A agis_workers worker` finds."""

from agis_workers.app import worker_app
from agis_workers.shared.settings import Settings

app = worker_app(Settings.load())

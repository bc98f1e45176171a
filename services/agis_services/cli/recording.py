"""Put a command that changed the data folder into the pipeline's log of changes."""

from agis_services.cli.terminal import note


def record(action: str, details: str = "") -> None:
    from agis_services.changes import record_command

    if not record_command(action, details):
        note("Redis did not answer, so the ingester will put this in the log of changes later.")

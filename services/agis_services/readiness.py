"""Why no worker takes tasks, for whoever waits on a job or an alert."""

from collections.abc import Sequence

from agis_core.estimate.fingerprint import fingerprint
from agis_services.addresses import NO_WORKER
from agis_workers.shared.messages import Heartbeat


def why_no_worker(alive: Sequence[Heartbeat], service: str) -> str | None:
    """None if one does. `service` names the caller, whose build they must share."""
    if not alive:
        return NO_WORKER
    if not (alike := [each for each in alive if each.fingerprint == fingerprint()]):
        return (
            f"Every worker runs another build of AGIS than the {service}, and could compute "
            "different bits; install the same version everywhere."
        )
    if not any(each.accepting for each in alike):
        return "The workers are starting or stopping; a first start compiles the kernels."
    return None

"""``heliostream warmup``."""

from .options import Json
from .output import print_result
from .progress import saying_when_compiling


def warmup(as_json: Json = False) -> None:
    """Compile every kernel now, as for an image or a worker."""
    from ..daemon.warmup import warmup as run

    with saying_when_compiling():
        result = run()
    print_result(result, as_json)

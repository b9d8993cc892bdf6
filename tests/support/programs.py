"""Running the installed programs as a user does."""

import subprocess
import sys
from pathlib import Path

BIN = Path(sys.executable).parent
HELIOSTREAM = str(BIN / "heliostream")


def heliostream(*arguments, status=0, **options):
    """Run the real program, check its exit status and that it shows no traceback."""
    options.setdefault("text", True)
    done = subprocess.run(
        [HELIOSTREAM, *map(str, arguments)], capture_output=True, timeout=300, **options
    )
    assert "Traceback" not in str(done.stderr), done.stderr
    assert done.returncode == status, done.stderr
    return done

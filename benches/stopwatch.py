"""What a command costs: ``python -I -S stopwatch.py COMMAND...`` prints it as JSON.

Linux counts the memory of the process that starts a command in that command's peak. So a
benchmark, which is large, has this script, which is small, start the command.
"""

import json
import os
import subprocess
import sys
import time


def main() -> None:
    """Run the command with all its output on standard error, and exit with its status."""
    start = time.perf_counter()
    process = subprocess.Popen(sys.argv[1:], stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(json.dumps([wall_s, usage.ru_utime + usage.ru_stime, peak_mb]))
    sys.exit(process.returncode)


if __name__ == "__main__":
    main()

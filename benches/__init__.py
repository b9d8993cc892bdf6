"""The benchmarks and the peers that they race."""

import sys

#: How a benchmark starts ``heliostream``: in this interpreter, whatever is on the path.
PROGRAM = (sys.executable, "-c", "from heliostream.stream.cli import main; main()")

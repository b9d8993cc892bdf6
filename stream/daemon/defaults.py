"""The defaults of ``serve`` and ``send``, apart so that ``--help`` need load nothing else."""

FLIGHT_ADDRESS = "127.0.0.1:8815"
HTTP_ADDRESS = "127.0.0.1:8816"
TOKEN_VARIABLE = "HELIOSTREAM_TOKEN"
ALLOWANCE_S = 5.0
SENSORS = 20_000
RETRY_S = 30.0

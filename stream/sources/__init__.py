"""Where samples come from: files, streams, brokers and buses."""

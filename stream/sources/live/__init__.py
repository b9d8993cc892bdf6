"""Sources that never end: growing files, MQTT and Modbus."""

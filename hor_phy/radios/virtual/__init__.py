"""Virtual radios on one emulated air, which the real client libraries open as they would open hardware."""

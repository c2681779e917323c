"""The radiometer on any capture: power per window, a threshold, detections and their report."""

"""The one streaming reader of IQ files: `opening.open_capture` gives a `capture.Capture`."""

"""Run folders, recordings and other files of samples."""

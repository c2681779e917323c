"""The `hor` command. Each module imports what is slow inside its function, so that help is quick."""

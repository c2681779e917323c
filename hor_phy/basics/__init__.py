"""What every layer uses: errors, units, text files, validated settings and registries."""

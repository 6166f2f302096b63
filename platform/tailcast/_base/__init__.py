"""What every other layer uses: errors, day numbers, price tables and serialisation."""
